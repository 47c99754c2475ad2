// Rules in dollars, billing days, and what a state says has been used.
import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { passing, ruleOf } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";

const DAY = 86_400_000;
const COUNTING = ["frames", "fixed-window", "sliding-counter", "token-bucket"];
const dollars = ($) => ({ cost: { $ } });
const monthly = (limit, more?) => ({ limit, calendar: "month", ...more });

onEveryStore((rig) => {
  const limiterOf = (rules, more?) =>
    new Limiter({ name: rig.name(), rules, store: rig.store, timeoutMs: 60_000, ...more });
  const ruleState = async (limiter, options?) => (await limiter.state("k", options)).rules[0];

  describe("dollars", () => {
    test.for(COUNTING)("are exact to a millionth under %s", async (algorithm) => {
      const limiter = limiterOf({ ...ruleOf(algorithm, 0.3, "1d"), limit: 0.3, unit: "$" });
      expect(await passing(limiter, 4, dollars(0.1))).toBe(3);
      expect(await limiter.peek("k", dollars(0.000001))).toMatchObject({ allowed: false, limit: 0.3, remaining: 0 });
      expect(await ruleState(limiter)).toMatchObject({ unit: "$", quota: 0.3, used: 0.3 });
    });

    test("are what a decision, its receipt and a state speak, through JSON and a settlement", async () => {
      const limiter = limiterOf(["$5/day", "100/minute"]);
      const decision = JSON.parse(JSON.stringify(await limiter.limit("k", dollars(1.1))));
      expect(decision).toMatchObject({ rule: "$-1d", limit: 5, remaining: 3.9, receipt: { units: { $: 1.1 } } });
      await limiter.settle(decision, { $: 0.1 + 0.2 });
      await limiter.refund(await limiter.limit("k", dollars(0.004)));
      await limiter.limit("k", dollars(1e-9));
      const { remaining, used, frames } = await ruleState(limiter);
      expect({ remaining, used, frames }).toEqual({
        remaining: 4.699999,
        used: 0.300001,
        frames: [{ at: START, count: 0.300001 }],
      });
    });

    test("can be assigned, where the limiter's own rules have none", async () => {
      const name = rig.name();
      await limiterOf("9/minute", { name }).assign("k", { rules: "$0.50/day" });
      const other = limiterOf("9/minute", { name, store: rig.open() });
      expect(await passing(other, 3, dollars(0.2))).toBe(2);
    });

    test("are waited for in their own amounts", async () => {
      const limiter = limiterOf("$1/day");
      expect(await limiter.wait("k", dollars(0.75))).toMatchObject({ allowed: true, remaining: 0.25 });
      expect((await limiter.wait("k", { ...dollars(0.5), maxWaitMs: 1000 })).retryAfterMs).toBe(DAY);
    });
  });

  test.for(COUNTING)("used goes above the limit after a large settlement under %s", async (algorithm) => {
    const limiter = limiterOf(ruleOf(algorithm, 10, "1d"));
    expect(await ruleState(limiter)).toMatchObject({ used: 0, remaining: 10 });
    await limiter.settle(await limiter.limit("k"), 25);
    expect(await ruleState(limiter)).toMatchObject({ used: 25, limit: 10, remaining: 0 });
  });

  describe("a billing day", () => {
    const plans = { tiers: { pro: [monthly(5, { startDay: 3 }), { limit: 99, calendar: "day" }] } };
    const renewsIn = async (limiter, options?) => (await limiter.limit("k", options)).rules[0].resetAfterMs / DAY;

    test("of a call moves every monthly rule, whatever the tier, and no other rule", async () => {
      const limiter = limiterOf(monthly(2), plans);
      expect(await passing(limiter, 3, { startDay: 15 })).toBe(2);
      const upgraded = await limiter.limit("k", { startDay: 15, tier: "pro" });
      expect(upgraded.rules).toMatchObject([{ remaining: 2, resetAfterMs: 14 * DAY }, { resetAfterMs: DAY }]);
      await rig.advance(14 * DAY);
      expect(await passing(limiter, 3, { startDay: 15 })).toBe(2);
    });

    test("that is assigned by itself leaves the tier to the call", async () => {
      const name = rig.name();
      await limiterOf(monthly(2), { name, ...plans }).assign("k", { startDay: 20 });
      const limiter = limiterOf(monthly(2), { name, store: rig.open(), ...plans });
      expect(await passing(limiter, 3)).toBe(2);
      expect(await renewsIn(limiter, { tier: "pro", startDay: 9 })).toBe(19);
      expect(await limiter.peek("k", { tier: "pro" })).toMatchObject({ limit: 5, assignment: { startDay: 20 } });
    });

    test("of a call holds under an assigned tier, unless that has its own", async () => {
      const limiter = limiterOf(monthly(2), plans);
      await limiter.assign("k", { tier: "pro" });
      expect(await renewsIn(limiter, { startDay: 9 })).toBe(8);
      await limiter.assign("k", { tier: "pro", startDay: 12 });
      expect(await renewsIn(limiter, { startDay: 9 })).toBe(11);
    });

    test("is in the receipt, so that a refund finds its month", async () => {
      const limiter = limiterOf(monthly(2));
      const decision = await limiter.limit("k", { startDay: 15 });
      await limiter.refund(JSON.parse(JSON.stringify(decision)));
      expect((await ruleState(limiter, { startDay: 15 })).used).toBe(0);
    });
  });
});

test.for([
  ["$5/day", 5],
  [" $ 0.50 per day", 0.5],
  ["5$/day", 5],
  ["$1,000.25 a day", 1000.25],
  ["$2k/day", 2000],
  ["$0.000001/day", 0.000001],
  [{ limit: "$7.5", unit: " $ ", calendar: "day" }, 7.5],
  [{ limit: 1, unit: "$", window: "1d", algorithm: "token-bucket", burst: 2.5, debt: 0.5 }, 2.5],
  [{ limit: 1, unit: "$", window: "1d", schedule: { limit: 1.5 } }, 1.5],
])("%j holds %d dollars", async ([rules, limit]) => {
  expect((await new Limiter({ rules }).peek("k")).rules).toMatchObject([{ unit: "$", limit, windowMs: DAY }]);
});

test("a wrong amount or day is refused by its field, and charges nothing", async () => {
  expect(() => new Limiter({ rules: { limit: -1, unit: "$", window: "1d" } })).toThrow("rules.limit: must be dollars");
  const limiter = new Limiter({ rules: "$5/day" });
  for (const amount of [-0.01, Number.NaN, 1e10, "", null])
    await expect(limiter.limit("k", dollars(amount))).rejects.toThrow("cost.$: must be dollars");
  for (const startDay of [0, 32, 1.5]) {
    await expect(limiter.limit("k", { startDay })).rejects.toThrow("startDay: must be a whole number from 1 to 31");
    await expect(limiter.assign("k", { startDay })).rejects.toThrow("startDay: must be");
  }
  expect((await limiter.peek("k")).remaining).toBe(5);
});
