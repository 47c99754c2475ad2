import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { onEveryStore } from "../support/stores.ts";

const HOUR = 3_600_000;

onEveryStore((rig) => {
  const limiterOf = (rules, more) => new Limiter({ name: rig.name(), rules, store: rig.store, ...more });
  const at = (time) => rig.setTime(Date.parse(time));

  async function delays(limiter, costs, options) {
    const found = [];
    for (const cost of costs) found.push((await limiter.reserve("k", { cost, ...options })).delayMs);
    return found;
  }

  describe("reservations", () => {
    test("turns are first come, first served, across clients and whatever their cost", async () => {
      const name = rig.name();
      const [one, other] = [0, 1].map(() => limiterOf("3/second", { name, store: rig.open() }));
      expect(await delays(one, [2, 3])).toEqual([0, 1000]);
      expect(await delays(other, [1, 1])).toEqual([2000, 2000]);
      expect(await one.limit("k")).toMatchObject({ allowed: false, retryAfterMs: 2000 });
    });

    test("a turn beyond maxWaitMs is refused and takes no place", async () => {
      const limiter = limiterOf("1/second");
      await limiter.limit("k");
      expect(await limiter.reserve("k", { maxWaitMs: 999 })).toMatchObject({ allowed: false, retryAfterMs: 1000 });
      expect(await delays(limiter, [1], { maxWaitMs: 1000 })).toEqual([1000]);
    });

    test("a rate that does not divide a second does not drift", async () => {
      const limiter = limiterOf({ algorithm: "gcra", limit: 3, window: "1s" });
      expect(await delays(limiter, Array(7).fill(1))).toEqual([0, 334, 667, 1000, 1334, 1667, 2000]);
    });

    test.for(["frames", "fixed-window", "gcra"])("a cancelled turn is free again under %s", async (algorithm) => {
      const limiter = limiterOf({ algorithm, limit: 1, window: "1s" });
      await delays(limiter, [1, 1]);
      await limiter.refund(await limiter.reserve("k"));
      expect(await delays(limiter, [1])).toEqual([2000]);
    });

    test.for(["frames", "fixed-window", "gcra"])("so is one that others stand behind, under %s", async (algorithm) => {
      const limiter = limiterOf({ algorithm, limit: 1, window: "1s" });
      const turns = [];
      while (turns.length < 5) turns.push(await limiter.reserve("k"));
      for (const n of [3, 1]) await limiter.refund(turns[n]);
      expect(await delays(limiter, [1], { maxWaitMs: 1000 })).toEqual([1000]);
      expect(await delays(limiter, [1, 1])).toEqual([3000, 5000]);
    });

    test("a cancelled turn is not given to a lower tier, inside a pause, or after an overrun", async () => {
      const withVacancy = async () => {
        const limiter = limiterOf("1/second", { tiers: { pro: "2/second" } });
        const turns = [];
        while (turns.length < 5) turns.push(await limiter.reserve("k", { tier: "pro" }));
        await limiter.refund(turns[2]);
        return [limiter, turns[0]];
      };
      const [[tiered], [paused], [overrun, first]] = [await withVacancy(), await withVacancy(), await withVacancy()];
      await paused.overloaded("k", { pauseMs: 1001 });
      await overrun.settle(first, 2);
      expect(await delays(tiered, [1])).toEqual([3000]);
      for (const limiter of [paused, overrun]) expect(await delays(limiter, [1], { tier: "pro" })).toEqual([2000]);
    });

    test("a blocked key is promised no turn, so that unblock opens it", async () => {
      const limiter = limiterOf("10/minute");
      await limiter.block("k", "1h");
      expect(await limiter.reserve("k")).toMatchObject({ reason: "blocked", retryAfterMs: HOUR });
      await limiter.unblock("k");
      expect(await limiter.limit("k")).toMatchObject({ allowed: true, remaining: 9 });
    });
  });

  test("a bucket's refund returns only what the refill has not repaid", async () => {
    const limiter = limiterOf({ algorithm: "token-bucket", limit: 10, window: "10s" });
    const first = await limiter.limit("k", { cost: 10 });
    await rig.advance(9000);
    const second = await limiter.limit("k", { cost: 9 });
    await limiter.refund(first);
    expect(await limiter.state("k")).toMatchObject({ remaining: 1, rules: [{ frames: [] }] });
    await limiter.refund(second);
    expect(await passing(limiter, 11)).toBe(10);
  });

  test("a refusal of lower priority brings no penalty on higher ones", async () => {
    const limiter = limiterOf("4/minute", { priorities: { low: "50%" }, penalty: "5m" });
    expect([await passing(limiter, 3, { priority: "low" }), await passing(limiter, 3)]).toEqual([2, 2]);
    expect((await limiter.peek("k")).reason).toBe("blocked");
  });

  describe.for(["frames", "fixed-window", "sliding-counter", "token-bucket"])("settle under %s", (algorithm) => {
    test("returns what was overestimated, once", async () => {
      const limiter = limiterOf({ algorithm, limit: 1000, window: "1m" });
      const decision = await limiter.limit("k", { cost: 800 });
      await limiter.settle(decision, 300);
      await limiter.settle(decision, 100);
      await limiter.refund(decision);
      expect((await limiter.peek("k")).remaining).toBe(700);
    });

    test("makes an overrun a debt that later calls wait out", async () => {
      const limiter = limiterOf({ algorithm, limit: 1000, window: "1m" });
      await limiter.settle(await limiter.limit("k", { cost: 100 }), 1500);
      const retryAfterMs = {
        frames: 60_000,
        "fixed-window": 60_000,
        "sliding-counter": 80_040,
        "token-bucket": 30_060,
      }[algorithm];
      expect(await limiter.limit("k")).toMatchObject({ allowed: false, remaining: 0, retryAfterMs });
    });
  });

  test("changing tier keeps what was used", async () => {
    const limiter = limiterOf("3/minute", { tiers: { pro: "10/minute" } });
    expect([await passing(limiter, 5), await passing(limiter, 10, { tier: "Pro" }), await passing(limiter, 1)]).toEqual(
      [3, 7, 0],
    );
  });

  test("lower priorities leave their share free for higher ones", async () => {
    const limiter = limiterOf("10/minute", { priorities: { low: "50%", normal: 0.2 } });
    expect(await passing(limiter, 10, { priority: "low" })).toBe(5);
    expect(await passing(limiter, 10, { priority: "normal" })).toBe(3);
    expect(await passing(limiter, 10)).toBe(2);
  });

  test("part of a period's unused quota rolls over, up to the cap", async () => {
    const limiter = limiterOf({ limit: 10, window: "1h", rollover: { share: "50%", max: 3 } });
    for (const [calls, passed] of [
      [6, 6],
      [20, 12],
      [1, 1],
      [20, 13],
      [20, 10],
    ]) {
      expect(await passing(limiter, calls)).toBe(passed);
      await rig.advance(HOUR);
    }
  });

  test("a bucket goes into debt as far as allowed, and pays it back first", async () => {
    const limiter = limiterOf({ algorithm: "token-bucket", limit: 5, window: "5s", debt: 3 });
    expect(await passing(limiter, 10)).toBe(8);
    await rig.advance(4000);
    expect(await limiter.peek("k")).toMatchObject({ allowed: true, remaining: 1, resetAfterMs: 4000 });
  });

  test.for([
    ["day", "2046-03-11T05:00:00Z", 23 * HOUR],
    ["day", "2046-11-04T04:00:00Z", 25 * HOUR],
    ["week", "2046-03-05T05:00:00Z", 167 * HOUR],
    ["month", "2046-02-01T05:00:00Z", 28 * 24 * HOUR],
    ["month", "2046-03-01T05:00:00Z", (31 * 24 - 1) * HOUR],
  ])("the calendar %s from %s ends at midnight in New York", async ([calendar, start, length]) => {
    const limiter = limiterOf({ limit: 2, calendar, timeZone: "America/New_York" });
    await at(start);
    expect(await passing(limiter, 3)).toBe(2);
    expect((await limiter.limit("k")).retryAfterMs).toBe(length);
    await rig.advance(length - 1);
    expect(await passing(limiter, 1)).toBe(0);
    await rig.advance(1);
    expect(await passing(limiter, 3)).toBe(2);
  });

  test("a schedule follows the wall clock across a daylight-saving change", async () => {
    const schedule = { limit: 5, days: "mon-fri", from: "09:00", to: "17:00" };
    const limiter = limiterOf({ limit: 2, window: "1h", schedule, timeZone: "Europe/Paris" });
    for (const nine of ["2046-03-23T08:00:00Z", "2046-03-26T07:00:00Z"]) {
      await rig.setTime(Date.parse(nine) - 60_000);
      expect(await passing(limiter, 5)).toBe(2);
      expect((await limiter.limit("k")).retryAfterMs).toBe(60_000);
      await at(nine);
      expect(await passing(limiter, 5)).toBe(3);
    }
    await at("2046-03-31T10:00:00Z");
    expect(await passing(limiter, 5)).toBe(2);
  });

  test("overload cuts the limit for every client, down to the floor, and it recovers by steps", async () => {
    const options = { name: rig.name(), adaptive: { factor: 0.5, floor: 0.2, step: 0.3, every: "10s" } };
    const [one, other] = [0, 1].map(() => limiterOf("100/minute", { ...options, store: rig.open() }));
    const limits = [];
    for (let n = 0; n < 6; n++) {
      await (n < 3 ? one.overloaded("k") : rig.advance(10_000));
      limits.push((await other.peek("k")).limit);
    }
    expect(limits).toEqual([50, 25, 20, 50, 80, 100]);
  });

  test("one wave of failures cuts once", async () => {
    const limiter = limiterOf("100/minute", { adaptive: true });
    const wave = [await limiter.limit("k"), await limiter.limit("k")];
    await rig.advance(50);
    for (const decision of wave) await limiter.overloaded("k", { decision });
    expect((await limiter.peek("k")).limit).toBe(50);
  });

  test("a refusal starts a penalty, which further calls do not lengthen", async () => {
    const limiter = limiterOf("2/second", { penalty: "1m" });
    await passing(limiter, 2);
    expect(await limiter.limit("k")).toMatchObject({ reason: "limit", retryAfterMs: 60_000 });
    await rig.advance(59_000);
    expect(await limiter.limit("k")).toMatchObject({ reason: "blocked", retryAfterMs: 1000 });
    await rig.advance(1000);
    expect(await passing(limiter, 2)).toBe(2);
  });

  test("shadow mode counts and reports, but lets everything through", async () => {
    const seen = [];
    const limiter = limiterOf("2/minute", { shadow: true, onDecision: ({ decision }) => seen.push(decision.shadow) });
    expect(await passing(limiter, 4)).toBe(4);
    expect(seen).toEqual(["allowed", "allowed", "limit", "limit"]);
  });
});
