import { expect, test } from "vitest";
import { eventually, onEachStore, TOKEN, useConsole } from "./rig.ts";

const DAY = 86_400_000;

onEachStore("the console's limits for one key", (store) => {
  const rig = useConsole(
    [
      { name: "api", paths: ["/api"], key: "header:x-api-key", rules: "2/minute", tiers: { pro: "1000/minute" } },
      { name: "llm", paths: [], rules: ["60/minute", { limit: 1000, window: "1h", unit: "tokens" }] },
      { name: "edge", paths: [], rules: "100/minute", local: { slack: 10 } },
      { name: "budget", paths: [], rules: "$1/day", tiers: { monthly: { limit: 20, unit: "$", calendar: "month" } } },
    ],
    { store },
  );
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

  test("the ordinary token sees an assignment, and is told why it cannot change it", async () => {
    await rig.api("assign", { policy: "api", key: "seen", rules: "7/minute" });
    const page = await rig.watch("api", "seen", { token: TOKEN });
    await rig.shows("#applies, .left", "Assigned 7/minute, until it is removed.", "7 of 7 left");
    expect(await page.getByLabel("Rules").isDisabled()).toBe(true);
    await rig.shows("#assign-help", "Assigning needs the admin token. Sign in with EDGEGATE_ADMIN_TOKEN.");
    await rig.api("assign", { policy: "api", key: "seen" });
  });

  test("an assigned key's fields are filled in, so a change of its rules keeps its end and its note", async () => {
    await rig.api("assign", { policy: "api", key: "filled", rules: ["7/minute", "70/day"], for: "30d", note: "Acme" });
    const page = await rig.watch("api", "filled");
    const values = () => Promise.all(["Rules", "Lasts"].map((label) => page.getByLabel(label).inputValue()));
    await eventually(values).toEqual(["7/minute; 70/day", "30d"]);
    await page.getByLabel("Rules").fill("8/minute");
    await rig.press("Assign");
    await rig.shows("#applies", "Assigned 8/minute, for 30d more.");
    expect((await rig.api("assignments")).entries).toMatchObject([{ rules: "8/minute", note: "Acme" }]);
    await rig.choose("api", "another");
    await eventually(values).toEqual(["", ""]);
    await rig.api("assign", { policy: "api", key: "filled" });
  });

  test("two API keys with like assignments are told apart by their notes, and by a typed key's short hash", async () => {
    const hashes = [];
    for (const key of ["first", "second"]) {
      const page = await rig.watch("api", key);
      hashes.push(await page.locator("#listed-as code").textContent());
      await page.getByLabel("Tier").selectOption("pro");
      await page.locator("#assign").getByLabel("Note").fill(`<b>${key}</b> customer`);
      await rig.press("Assign");
      await rig.shows("#assign-result", expect.stringContaining(`Assigned to ${key} under api, with no end.`));
    }
    await rig.press("Assignments");
    await eventually(async () => (await rig.texts("#list tbody th")).sort()).toEqual(
      [`${hashes[0]}<b>first</b> customerapi`, `${hashes[1]}<b>second</b> customerapi`].sort(),
    );
    for (const key of ["first", "second"]) await rig.api("assign", { policy: "api", key });
  });

  test("removing the assignment of a mistyped key says that there was none", async () => {
    await rig.watch("api", "mistyped");
    await rig.press("Remove");
    await rig.shows("#assign-result", "There was no assignment for mistyped under api, so nothing has changed.");
  });

  test("an end without a unit is explained in the screen's words, and nothing is sent", async () => {
    const page = await rig.watch("api", "unitless");
    await page.getByLabel("Rules").fill("9/minute");
    await page.getByLabel("Lasts").fill("30");
    await rig.press("Assign");
    await rig.shows(
      "#assign-error",
      expect.stringMatching(/^Could not assign to unitless under api. Lasts: "30" has no unit/),
    );
    expect(rig.sent("assign")).toEqual([]);
  });

  test("a budget is shown in dollars, can be assigned, and shows what was used above it", async () => {
    const key = rig.address();
    const page = await rig.watch("budget", key);
    await page.getByLabel("dollars").fill("0.004001");
    await rig.press("Send one");
    await rig.shows(".verdict span, .left", "$0.995999 left.", "$0.995999 of $1 left");
    await page.getByLabel("Rules").fill("$5/day");
    await rig.press("Assign");
    await rig.shows("#applies, .left", "Assigned $5/day, until it is removed.", "$4.995999 of $5 left");
    await rig.api("limit", { policy: "budget", key, cost: { $: 2.495999 } });
    await rig.press("Remove");
    await rig.shows(".left, .over", "$0 of $1 left", "$2.50 used, $1.50 over");
    expect((await rig.texts(".lane span"))[0]).toBe("$2.50 in the window, limit $1");
  });

  test("a billing day is assigned alone, or beside a tier", async () => {
    const key = rig.address();
    const page = await rig.watch("budget", key);
    await page.getByLabel("Billing day").fill("15");
    await rig.press("Assign");
    await rig.shows("#applies", "Assigned billing day 15, until it is removed.");
    await page.getByLabel("Tier").selectOption("monthly");
    await rig.press("Assign");
    await rig.shows("#applies", "Assigned tier monthly, billing day 15, until it is removed.");
    await page.getByLabel("dollars").fill("0.5");
    await rig.press("Send one");
    await rig.shows(".left, .reset", "$19.50 of $20 left", "resets in 14d");
    await rig.press("Assignments");
    await rig.shows("#list tbody td:first-of-type", "tier monthly, billing day 15");
    await rig.api("assign", { policy: "budget", key });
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
    await rig.shows("#manage-result", expect.stringContaining("Other isolates follow within 15 s"));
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
