import { describe, expect, test } from "vitest";
import { eventually, skipChromium, TOKEN, useConsole } from "./rig.ts";

const DAY = 86_400_000;

describe.skipIf(skipChromium)("the console's limits for one key", () => {
  const rig = useConsole([
    { name: "api", paths: ["/api"], key: "header:x-api-key", rules: "2/minute", tiers: { pro: "1000/minute" } },
    { name: "llm", paths: [], rules: ["60/minute", { limit: 1000, window: "1h", unit: "tokens" }] },
    { name: "edge", paths: [], rules: "100/minute", local: { slack: 10 } },
  ]);
  const visit = async (key) => (await rig.worker.fetch("/api", { headers: { "x-api-key": key } })).status;

  test("a refused customer is given a tier, found in the list, and put back", async () => {
    expect([await visit("hunter2"), await visit("hunter2"), await visit("hunter2")]).toEqual([200, 200, 429]);
    const page = await rig.watch("api", "hunter2");
    await rig.shows("#applies, .left", "The policy's own rules apply, unless a request chooses a tier.", "0 of 2 left");
    await page.getByLabel("Tier").selectOption("pro");
    await page.getByLabel("Lasts").fill("30 days");
    await rig.press("Assign");
    await rig.shows("#applies, .left", "Assigned tier pro, for 30d more.", "998 of 1,000 left");
    expect(await visit("hunter2")).toBe(200);

    await rig.press("Assignments");
    await rig.shows("#list tbody :is(p, td:first-of-type)", "api", "tier pro");
    expect(await page.content()).not.toContain("hunter2");
    await page.locator(".key").click();
    await rig.shows(".left", "997 of 1,000 left");
    await rig.press("Remove");
    await rig.shows(".left", "0 of 2 left");
    expect(await visit("hunter2")).toBe(429);
    await rig.press("Assignments");
    await rig.shows("#list", "No key has an assignment.");
  });

  test("rules are taken as rates or as JSON, and a mistake is explained", async () => {
    const page = await rig.watch("api", "custom");
    const assign = async (rules) => {
      await page.getByLabel("Rules").fill(rules);
      await rig.press("Assign");
    };
    await assign("5/minit");
    await rig.shows("#assign-error", expect.stringContaining('unknown unit "minit"'));
    await assign("{limit: 5}");
    await rig.shows("#assign-error", expect.stringContaining("not valid JSON"));
    await assign("5/minute; 1k/day");
    await rig.shows(".left", "5 of 5 left", "1,000 of 1,000 left");
    await assign('{"limit": 70, "calendar": "month", "unit": "images"}');
    await rig.shows("#applies", "Assigned 70 images/calendar month, until it is removed.");
    await rig.shows(".terms", "70 images per calendar month · fixed window");
    await page.getByLabel("images").fill("30");
    await rig.press("Send one");
    await rig.shows(".left", "40 of 70 left");
    await rig.press("Remove");
    await rig.shows(".left", "2 of 2 left");
  });

  test("the ordinary token sees an assignment, and cannot change it", async () => {
    await rig.api("assign", { policy: "api", key: "seen", rules: "7/minute" });
    const page = await rig.watch("api", "seen", { token: TOKEN });
    await rig.shows("#applies, .left", "Assigned 7/minute, until it is removed.", "7 of 7 left");
    expect(await page.locator("#assign").count()).toBe(0);
    await rig.api("assign", { policy: "api", key: "seen" });
  });

  test("a call spends the units that are typed, beside one of the rule for calls", async () => {
    const page = await rig.watch("llm", rig.address());
    await page.getByLabel("tokens").fill("300");
    await rig.press("Send burst");
    await rig.shows(".left", "57 of 60 left", "100 of 1,000 left");
    await rig.shows("#about-1", expect.stringContaining("60 in any minute; and 1,000 tokens in any hour."));
  });

  test("a local policy says what the store cannot see, and when a block takes hold", async () => {
    const key = rig.address();
    await rig.watch("edge", key);
    await rig.shows("#about-2", expect.stringContaining("up to 10 before it tells the store"));
    await rig.shows("#local", expect.stringContaining("Units that isolates hold count as used"));
    await rig.press("Send one");
    await rig.shows("#send-result p", "1 passed on the isolate's own units");
    await rig.shows(".left", "99 of 100 left");
    await rig.press("Block");
    await rig.shows("#manage-result", expect.stringContaining("Other isolates follow within 10 s"));
    await rig.press("Send one");
    await rig.shows("#send-result p", "1 refused: the key is blocked");
    await rig.api("unblock", { policy: "edge", key });
  });

  test.for([
    ["Assignments", "assign", { rules: "9/minute", for: "1d" }],
    ["Blocks", "block", { duration: "1d" }],
  ])("%s come in pages, which fit a small phone and hold only what is in force", async ([list, route, terms]) => {
    const keys = Array.from({ length: 30 }, (_, n) => `192.0.2.${100 + n}`);
    await Promise.all(keys.map((key) => rig.api(route, { policy: "llm", key, ...terms })));
    const page = await rig.open({ width: 320 });
    await rig.signIn();
    await rig.press(list);
    await rig.shows(".key", ...keys.slice(0, 25));
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    await rig.press("Next");
    await rig.shows(".key, .pager span", ...keys.slice(25), "Page 2");
    await rig.press("Previous");
    await rig.shows(".key", ...keys.slice(0, 25));
    await rig.setTime(DAY);
    await page.clock.runFor(10_000);
    await eventually(() => page.locator(".key, .pager").count()).toBe(0);
  });
});
