import { expect, test } from "vitest";
import { START } from "../support/stores.ts";
import { eventually, onEachStore, useConsole } from "./rig.ts";

const policy = (name, rules, more) => ({ name, paths: [], rules, ...more });
const perMinute = (algorithm, more) => ({ algorithm, limit: 10, window: "1m", ...more });

onEachStore("the console's drawings", (store) => {
  const rig = useConsole(
    [
      policy("frames", perMinute("frames", { frameLimit: 4 }), { tiers: { pro: ["50/minute", "900/day"] } }),
      policy("log", perMinute("sliding-log", { limit: 100_000, window: "100s" })),
      policy("fine", { limit: 1200, window: "10m", step: "1s", frameLimit: 2 }),
      policy("fixed", perMinute("fixed-window")),
      policy("month", { limit: 10, calendar: "month" }),
      policy("counter", perMinute("sliding-counter")),
      policy("leases", perMinute("concurrency")),
      policy("buckets", [
        perMinute("token-bucket"),
        perMinute("leaky-bucket", { burst: 20 }),
        perMinute("gcra", { burst: 5 }),
      ]),
      policy("closed", { limit: 0, window: "1m" }),
      policy("free", []),
    ],
    { store },
  );

  /** Charges a new key at each time since START, and watches it at `now`. */
  async function watchAfter(name, charges, now, options) {
    const key = rig.address();
    for (const [time, cost, maxWaitMs] of charges) {
      await rig.setTime(time);
      expect(await rig.api("limit", { policy: name, key, cost, maxWaitMs })).toMatchObject({ allowed: true });
    }
    await rig.setTime(now);
    return rig.watch(name, key, options);
  }

  /** The boxes of one kind: their edges in thousandths of the lane, and their height as a share of the limit's. */
  async function boxes(kind) {
    const outline = await rig.page.locator(`path.${kind}`).getAttribute("d");
    return [...outline.matchAll(/M(\S+) 100v-(.+?)H(.+?)V/g)].map(([, left, height, right]) => ({
      left: Math.round(left),
      right: Math.round(right),
      share: Math.round((100 * height) / 68) / 100,
    }));
  }
  const shares = async (kind) => (await boxes(kind)).map(({ share }) => share);
  const levels = () =>
    rig.page.locator(".level").evaluateAll((all) => all.map(({ style }) => Math.round(Number.parseFloat(style.width))));

  test("frames are bars against the frame limit, under their total against the limit", async () => {
    // biome-ignore format: a table
    await watchAfter("frames", [[0, 1], [20_000, 2], [30_000, 4]], 30_000);
    expect(await shares("bars")).toEqual([0.25, 0.5, 1]);
    await rig.shows(".lane span", "7 in the window, limit 10", "Units per 1s, frame limit 4");
    await rig.shows(".rule-head *", "1m", "10 per 1m · frames", "3 of 10 left", "resets in 1m");
    await rig.shows(".verdict *", "Full", "This frame is full. The next call fits in 1s.");
    expect(await rig.page.getByRole("img", { name: "7 in the window, limit 10" }).count()).toBe(1);
  });

  test("between polls the bars slide by the store's clock, and one that is a window old leaves", async () => {
    // biome-ignore format: a table
    const page = await watchAfter("frames", [[0, 1], [30_000, 2]], 59_500);
    const [, before] = await boxes("bars");
    await page.clock.runFor(640);
    expect(await boxes("bars")).toEqual([{ left: before.left - 10, right: before.right - 10, share: 0.5 }]);
    await rig.shows(".reset", "resets in 30s");
    expect(rig.sent("state")).toHaveLength(1);
  });

  test("with reduced motion the bars move only at a poll", async () => {
    const page = await watchAfter("frames", [[0, 1]], 59_500, { reducedMotion: "reduce" });
    const before = await boxes("bars");
    await page.clock.runFor(900);
    expect(await boxes("bars")).toEqual(before);
    await rig.setTime(60_000);
    await page.clock.runFor(100);
    await eventually(() => boxes("bars")).toEqual([]);
  });

  test("reserved frames lie ahead of now", async () => {
    // biome-ignore format: a table
    await watchAfter("frames", [[0, 4], [0, 4, 90_000], [0, 4, 90_000]], 0);
    const now = Number(/M(\S+)/.exec(await rig.page.locator("path.now").first().getAttribute("d"))[1]);
    expect((await boxes("reserved")).map(({ left, right }) => left > now && right < 1000)).toEqual([true, true]);
    expect(await shares("bars")).toEqual([1]);
    expect((await rig.texts(".lane span"))[0]).toBe("4 in the window, limit 10 · 8 reserved");
  });

  test("a bar of several frames shows the fullest, so it never seems to break the frame limit", async () => {
    // biome-ignore format: a table
    await watchAfter("fine", [[0, 1], [1000, 2], [2000, 2], [20_000, 1]], 30_000);
    expect(await shares("bars")).toEqual([1, 0.5]);
    await rig.shows(".lane span", "6 in the window, limit 1,200", "Fullest frame per 10s, frame limit 2");
  });

  test("100,000 frames become 100 bars", async () => {
    const page = await rig.open();
    // Making them through the API would take 100,000 calls.
    await page.route("**/v1/state", async (route) => {
      const json = await (await route.fetch()).json();
      json.rules[0].frames = Array.from({ length: 100_000 }, (_, n) => ({ at: START + n, count: 1 }));
      await route.fulfill({ json: { ...json, now: START + 99_999 } });
    });
    await rig.signIn();
    await rig.choose("log", rig.address());
    await rig.shows(".lane span", "100,000 in the window, limit 100,000", "Units per 1s, highest 1,000");
    expect(await shares("bars")).toEqual(Array(100).fill(1));
  });

  test("a fixed window is one block that spans its period", async () => {
    await watchAfter("fixed", [[10_000, 5]], 30_000);
    expect(await boxes("period")).toEqual([{ left: 251, right: 749, share: 0.5 }]);
    await rig.shows(".lane span, .reset", "resets in 30s", "5 in this period, limit 10");
  });

  test("the 31st day of a month still belongs to its period", async () => {
    await watchAfter("month", [[0, 5]], 30.5 * 86_400_000);
    expect(await shares("period")).toEqual([0.5]);
    await rig.shows(".lane span, .reset", "resets in 12h", "5 in this period, limit 10");
  });

  test("a sliding counter shows the part of the last period that still counts", async () => {
    // biome-ignore format: a table
    await watchAfter("counter", [[0, 8], [90_000, 2]], 90_000);
    expect(await boxes("period")).toEqual([
      { left: 334, right: 499, share: 0.8 },
      { left: 501, right: 832, share: 0.2 },
    ]);
    await rig.shows(".lane span", "2 in this period and 4 from the last, limit 10");
  });

  test("leases are drawn as held", async () => {
    await watchAfter("leases", [[0, 3]], 15_000);
    await rig.shows(".rule-head *", "concurrency", "10 at a time · leases of 1m", "7 of 10 left", "resets in 45s");
    expect((await rig.texts(".lane span"))[0]).toBe("3 held, limit 10");
  });

  test("each kind of bucket shows its level, which rises between polls", async () => {
    const page = await watchAfter("buckets", [[0, 5]], 0);
    expect(await levels()).toEqual([50, 75, 0]);
    await page.clock.runFor(960);
    expect(await levels()).toEqual([52, 76, 3]);
  });

  test("a tier is drawn with its own rules", async () => {
    const page = await watchAfter("frames", [[0, 3]], 0);
    await page.getByLabel("Tier").selectOption("pro");
    await rig.press("Assign");
    await rig.shows(".left", "47 of 50 left", "900 of 900 left");
  });

  test.for([
    ["closed", "Full", "No call can fit."],
    ["free", "Open", "No rules apply."],
  ])("the policy %s is %s: %s", async ([name, ...verdict]) => {
    await watchAfter(name, [], 0);
    await rig.shows(".verdict *", ...verdict);
  });
});
