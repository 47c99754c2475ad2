import { expect, test } from "vitest";
import { TOKENS } from "../support/stores.ts";
import { eventually, onEachStore, useConsole } from "./rig.ts";

const MARKUP = "<img/src=x><b>";

onEachStore("the console's activity", (store) => {
  const rig = useConsole(
    [
      { name: "site", paths: ["/site/*"], rules: "1/minute" },
      {
        name: "plans",
        paths: ["/plans/*"],
        key: ["ip", "header:x-api-key"],
        rules: "9/minute",
        tiers: { free: "1/minute" },
        tier: { from: "header:x-plan", trustClient: true },
      },
      { name: "trial", paths: ["/trial"], rules: "1/minute", shadow: true },
      { name: "idle", paths: [], rules: "1/minute" },
    ],
    { store, activity: true, sample: { logs: 0 } },
  );

  async function visit(times, path, address, headers) {
    for (let n = 0; n < times; n++) await rig.visit(path, address, headers);
  }

  /** Moves the gateway's clock past the pause between reports, so that the next one comes within a second. */
  let minutes = 0;
  const nextMinute = () => rig.setTime(++minutes * 60_000);
  const reported = (index, counts) =>
    eventually(async () => (await rig.api("activity")).policies[index]).toMatchObject(counts);
  const card = (name) => `section[aria-label="${name}"]`;

  test("the heaviest of 1,000 clients is blocked in three clicks from sign-in, and is then marked", async () => {
    await nextMinute();
    const addresses = Array.from({ length: 1000 }, (_, n) => `198.18.${n >> 8}.${n & 255}`);
    const heaviest = addresses[617];
    const waiting = [...addresses];
    const client = async () => {
      for (let address = waiting.pop(); address; address = waiting.pop())
        await visit(address === heaviest ? 41 : 2, "/site/search?q=1", address);
    };
    await Promise.all(Array.from({ length: 8 }, client));
    await reported(0, { allowed: 1000, refused: 1039 });

    const page = await rig.open();
    await page.getByLabel("Token").fill(TOKENS.EDGEGATE_ADMIN_TOKEN);
    await rig.press("Sign in");
    await rig.shows(`${card("site")} .totals li`, "1,000 allowed", "1,039 refused");
    await rig.shows("#health", "The store is answering");
    await rig.shows(
      `${card("site")} tbody tr:first-child :is(.key, .request, strong)`,
      heaviest,
      "GET /site/search",
      "40",
    );
    await page.locator(".key").first().click();
    await rig.press("Block");

    await rig.shows("#verdict", "Blocked");
    await nextMinute();
    expect((await rig.api("peek", { policy: "site", key: heaviest })).reason).toBe("blocked");
    expect(await rig.visit("/site/", heaviest)).toBe(429);
    await rig.press("Blocks");
    await rig.shows("#list .key", heaviest);
    await rig.press("Activity");
    await rig.shows(`${card("site")} th:has(.mark) :is(.key, .mark)`, heaviest, "blocked");
    await rig.shows("#busiest th:has(.mark) bdi", heaviest);
  });

  test("a hashed key of two parts leads to its gate, under the tier that its requests had, on a small phone", async () => {
    await nextMinute();
    await visit(3, `/plans/${"long".repeat(99)}`, "192.0.2.1", { "x-api-key": "hunter2", "x-plan": "free" });
    await visit(3, "/trial", "192.0.2.1");
    await reported(2, { shadowRefused: 2 });
    const page = await rig.open({ width: 320 });
    await rig.signIn();
    await rig.shows(`${card("trial")} .totals li`, "1 allowed", "2 shadow-refused", "0 refused");
    await rig.shows(`${card("idle")} .nobody`, "No requests in the last hour.");
    expect(await page.getByRole("img", { name: /busiest was .*: 1 allowed, 2 refused/ }).count()).toBe(1);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    expect(await page.content()).not.toContain("hunter2");
    await page.locator(`${card("plans")} .key`).click();
    await rig.shows(".left, #applies", "Tier free applies, unless a request chooses another.", "0 of 1 left");
  });

  test("what a client sent stays text, and the page asks again every 10 s", async () => {
    const page = await rig.open();
    await page.route("**/v1/activity", async (route) => {
      const json = await (await route.fetch()).json();
      // A URL would arrive percent-encoded, so this is more than a client can do.
      json.policies[3].top = [{ key: MARKUP, refused: 1, shadowRefused: 0, lastAt: 0, method: MARKUP, path: MARKUP }];
      json.requests = 1;
      json.busiest.agents = json.busiest.paths = [{ key: MARKUP, requests: 1 }];
      await route.fulfill({ json });
    });
    await rig.signIn();
    await rig.shows(`${card("idle")} :is(.key, .request)`, MARKUP, `${MARKUP} ${MARKUP}`);
    await rig.shows(".grouping.text bdi", MARKUP, MARKUP);
    expect(await page.locator("img, b").count()).toBe(0);
    await page.clock.runFor(10_000);
    await eventually(() => rig.sent("activity").length).toBe(2);
  });

  test("a store that is down is shown as failing", async () => {
    const source = `
      import { DurableObject } from "cloudflare:workers";
      export { default } from "./src/worker.ts";
      export class GateObject extends DurableObject {
        applyRows() { throw new Error("down"); }
      }`;
    await rig.signInTo({ source, vars: { EDGEGATE: { activity: true }, ...TOKENS } });
    await rig.shows(
      "#health, #activity-error",
      "The store is failing",
      "The Durable Object failed: down. Trying again.",
    );
  });
});
