import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { eventually, skipChromium, useConsole } from "./rig.ts";

describe.skipIf(skipChromium || skipRedis)("the console, while its store's process is stopped", () => {
  const rig = useConsole([{ name: "site", paths: ["/*"], rules: "100/minute", onStoreError: "allow" }], {
    store: "upstash",
    activity: true,
  });
  /** Moves the page's clock on until its polls have brought this. */
  const comesToShow = (selector, ...texts) =>
    eventually(async () => {
      await rig.page.clock.runFor(500);
      return rig.texts(selector);
    }).toEqual(texts);

  test("it says so, claims no change, and afterwards has the requests of the outage", async () => {
    await rig.visit("/", "198.18.7.1");
    await eventually(async () => (await rig.api("activity")).requests).toBe(1);
    const page = await rig.open();
    await rig.signIn();
    await rig.shows("#health, #traffic", "1 in all, 0 denied. ", "The store is answering");

    await rig.redis.kill();
    await rig.setTime(60_000);
    expect([await rig.visit("/", "198.18.7.2"), await rig.visit("/", "198.18.7.3")]).toEqual([200, 200]);
    await page.clock.runFor(10_000);
    await rig.shows("#health", "The store is failing");
    await rig.press("Deny 198.18.7.0/24");
    await rig.press("Deny");
    await rig.shows("#deny-error, #desk-result", "", expect.stringContaining("Could not deny 198.18.7.0/24."));
    await eventually(() => rig.worker.events().map(({ event }) => event)).toContain("activity-failure");

    await rig.redis.start();
    await rig.setTime(120_000);
    await rig.press("Deny");
    await rig.shows("#desk-result", expect.stringContaining("Denied 198.18.7.0/24"));
    expect(await rig.visit("/", "198.18.7.4")).toBe(403);
    await eventually(async () => (await rig.api("activity")).requests).toBe(4);
    await comesToShow("#health, #traffic", "4 in all, 1 denied. ", "The store last failed 1m ago");
    await rig.shows(".totals li", "3 allowed", "0 refused", "2 without the store");
  });

  test("a Block on a store that hangs is reported as failed, and the gate is drawn again once it wakes", async () => {
    await rig.setTime(600_000);
    const key = rig.address();
    await rig.open({ url: `${rig.worker.url}/_edgegate/#keys` });
    await rig.signIn();
    await rig.choose("site", key);
    await rig.drawn();
    rig.redis.signal("SIGSTOP");
    try {
      await rig.press("Block");
      await rig.shows(
        "#manage-result, #manage-error",
        "",
        expect.stringContaining(`Could not block ${key} under site.`),
      );
      await rig.shows("#gate.stale .left, #gate-error", expect.stringContaining("Trying again."), "100 of 100 left");
    } finally {
      rig.redis.signal("SIGCONT");
    }
    await rig.setTime(660_000);
    await comesToShow("#gate:not(.stale) .left, #gate-error", "", "100 of 100 left");
  });
});
