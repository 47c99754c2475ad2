// Fractions, changes of rate, schedules and refunds, where a slip in the arithmetic lets a limit be exceeded.
import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";

const HOUR = 3_600_000;
const BUCKETS = ["token-bucket", "leaky-bucket", "gcra"];
const OFFICE_HOURS = { days: "mon-fri", from: "09:00", to: "17:00" };

onEveryStore((rig) => {
  const limiterOf = (rules, more) => new Limiter({ name: rig.name(), rules, store: rig.store, ...more });
  const at = (time) => rig.setTime(Date.parse(`2046-${time}Z`));
  const remaining = async (limiter, options) => (await limiter.peek("k", options)).remaining;

  /** Takes all that is free, and says how much that was. */
  async function drain(limiter) {
    const cost = await remaining(limiter);
    expect((await limiter.limit("k", { cost })).allowed).toBe(true);
    expect((await limiter.peek("k")).allowed).toBe(false);
    return cost;
  }

  describe("a fraction does not become a burst", () => {
    // A rule, its count, and the same rate as whole units in a span of milliseconds.
    const FRACTIONS = [
      ["16.67/second", 16.67, 1667, 100_000],
      ["2.5/minute", 2.5, 5, 120_000],
      ["0.7/second", 0.7, 7, 10_000],
      ["99.9 per 10s", 99.9, 999, 100_000],
      [{ algorithm: "token-bucket", limit: 4.99, window: "1s" }, 4.99, 499, 100_000],
      [{ algorithm: "leaky-bucket", limit: 4.99, window: "1s" }, 4.99, 499, 100_000],
      [{ algorithm: "token-bucket", limit: 100 / 60, window: "1s" }, 100 / 60, 5, 3000],
    ];

    test.for(FRACTIONS)("%j lets at most its count, rounded up, pass at once", async ([rules, count]) => {
      const limiter = limiterOf(rules);
      const passed = await passing(limiter, Math.ceil(count) + 2);
      expect([Math.max(1, Math.floor(count)), Math.ceil(count)]).toContain(passed);
    });

    test.for(FRACTIONS)("%j keeps its rate", async ([rules, count, units, span]) => {
      const limiter = limiterOf(rules, { timeoutMs: 60_000 });
      expect(await drain(limiter)).toBe(Math.ceil(count));
      const turns = await Promise.all(Array.from({ length: units }, () => limiter.reserve("k")));
      const last = Math.max(...turns.map(({ delayMs }) => delayMs));
      expect(last).toBeGreaterThanOrEqual(span);
      // A frame leaves one window after its last hit, which is up to a sixtieth later.
      expect(last).toBeLessThanOrEqual(rules.algorithm ? span : span + span / 60);
    });

    test("nor does it in a tier, or beside another rule", async () => {
      const limiter = limiterOf("1/second", { tiers: { pro: "16.67/second; 1000/hour" } });
      expect([16, 17]).toContain(await passing(limiter, 20, { tier: "pro" }));
    });
  });

  describe("a new rate does not refill", () => {
    const CHANGES = [
      [1, 0.5],
      [0.5, 1],
      [0.5, 0.25],
      [4.99, 5],
      [5, 100 / 60],
    ];

    describe.for(BUCKETS)("a drained %s", (algorithm) => {
      test.for(CHANGES)("stays empty when its limit goes from %d to %d", async ([before, after]) => {
        const name = rig.name();
        const bucketOf = (limit) => limiterOf({ algorithm, limit, window: "1s", burst: 10 }, { name });
        expect(await drain(bucketOf(before))).toBe(10);
        expect(await bucketOf(after).limit("k")).toMatchObject({ allowed: false, remaining: 0 });
      });
    });

    test.for([
      ["10/second", "9.5/second"],
      ["9.5/second", "10/second"],
      ["9.5/second", "9.25/second"],
      ["1/second", "0.5/second"],
    ])("what was used under %s counts under %s", async ([before, after]) => {
      const name = rig.name();
      const used = await drain(limiterOf(before, { name }));
      const whole = await remaining(limiterOf(after));
      expect(await remaining(limiterOf(after, { name }))).toBe(Math.max(0, whole - used));
    });

    test("a move to a tier with a fractional rate keeps what was used", async () => {
      const bucketOf = (limit) => ({ algorithm: "token-bucket", limit, window: "1s", burst: 10 });
      const limiter = limiterOf(bucketOf(1), { tiers: { slow: bucketOf(0.5) } });
      await drain(limiter);
      expect(await passing(limiter, 1, { tier: "slow" })).toBe(0);
    });

    test("a slower bucket does not jump to full when the faster one would have been", async () => {
      const name = rig.name();
      const bucketOf = (limit) => limiterOf({ algorithm: "token-bucket", limit, window: "1s", burst: 10 }, { name });
      await drain(bucketOf(1));
      await rig.advance(2000);
      expect(await drain(bucketOf(0.5))).toBe(1);
      await rig.advance(10_000);
      expect(await remaining(bucketOf(0.5))).toBe(5);
    });
  });

  describe.for(BUCKETS)("a schedule's rate is not applied to the past of a %s", (algorithm) => {
    const scheduled = (limit, inHours) =>
      limiterOf({ algorithm, limit, window: "1h", burst: 100, schedule: { limit: inHours, ...OFFICE_HOURS } });

    test("a faster rate starts at its hour", async () => {
      const limiter = scheduled(1, 1000);
      await at("01-01T08:54:00");
      expect(await drain(limiter)).toBe(100);
      // Six minutes at the slow rate give a tenth of a unit, and the rest takes 3,240 ms.
      expect((await limiter.peek("k")).retryAfterMs).toBe(363_240);
      await at("01-01T09:00:00");
      expect(await passing(limiter, 1)).toBe(0);
      await at("01-01T09:03:00");
      expect(await drain(limiter)).toBe(50);
    });

    test("a slower rate leaves what the faster one had given", async () => {
      const limiter = scheduled(1, 1000);
      await at("01-01T16:57:00");
      await drain(limiter);
      await at("01-01T18:00:00");
      expect(await drain(limiter)).toBe(51);
    });

    test("hours with a limit of 0 give nothing", async () => {
      const limiter = scheduled(0, 60);
      await at("01-05T16:50:00");
      await drain(limiter);
      await at("01-08T09:05:00");
      expect(await drain(limiter)).toBe(15);
    });

    test("nor is the rate that returns after an overload", async () => {
      const adaptive = { factor: 0.1, floor: 0.1, step: 0.9, every: "10s" };
      const limiter = limiterOf({ algorithm, limit: 10, window: "1s", burst: 1000 }, { adaptive });
      await drain(limiter);
      await limiter.overloaded("k");
      await rig.advance(11_000);
      expect(await remaining(limiter)).toBe(20);
      await rig.advance(98_000 - 1);
      expect(await remaining(limiter)).toBe(999);
      await rig.advance(61_000);
      expect(await rig.held(limiter.name)).toBe(0);
    });

    test("nor is an overload's lower rate", async () => {
      const limiter = limiterOf({ algorithm, limit: 10, window: "1s", burst: 1000 }, { adaptive: true });
      await drain(limiter);
      await rig.advance(80_000);
      await limiter.overloaded("k");
      expect(await remaining(limiter)).toBe(300);
    });
  });

  describe("a call that will pass is given a time, and never a later one than the true", () => {
    const openHours = (algorithm) => ({ algorithm, limit: 0, window: "1m", schedule: { limit: 50, ...OFFICE_HOURS } });

    /** Follows each refusal's advice until the call passes, which must be at `time`. */
    async function expectToPassAt(limiter, time, options) {
      const due = Date.parse(`2046-${time}Z`);
      for (let tries = 0; Date.now() < due; tries++) {
        const { allowed, reason, retryAfterMs } = await limiter.limit("k", options);
        expect({ allowed, reason }).toEqual({ allowed: false, reason: expect.stringMatching(/^(limit|blocked)$/) });
        expect(retryAfterMs).toBeGreaterThan(0);
        expect(retryAfterMs).toBeLessThanOrEqual(due - Date.now());
        expect(tries).toBeLessThan(10);
        await rig.advance(retryAfterMs);
      }
      expect((await limiter.limit("k", options)).allowed).toBe(true);
    }

    test.for(["frames", "sliding-log", "fixed-window", "sliding-counter", "token-bucket", "concurrency"])(
      "a spent monthly quota, beside %s that is closed outside office hours",
      async (algorithm) => {
        const limiter = limiterOf([{ limit: 10, calendar: "month" }, openHours(algorithm)]);
        await at("01-05T10:00:00");
        await drain(limiter);
        await expectToPassAt(limiter, "02-01T09:00:00");
      },
    );

    test("a long window that is itself closed outside office hours", async () => {
      const limiter = limiterOf({ ...openHours("sliding-log"), window: "30d" });
      await at("01-05T10:00:00");
      await drain(limiter);
      await expectToPassAt(limiter, "02-05T09:00:00");
    });

    test("a long block, before a rule that is closed outside office hours", async () => {
      const limiter = limiterOf(openHours("frames"));
      await at("01-05T10:00:00");
      await limiter.block("k", "30d");
      await expectToPassAt(limiter, "02-05T09:00:00");
    });

    test("a cost that fits only the limit of office hours", async () => {
      const limiter = limiterOf([
        { limit: 40, calendar: "month" },
        { ...openHours("frames"), limit: 5 },
      ]);
      await at("01-05T10:00:00");
      await drain(limiter);
      await expectToPassAt(limiter, "02-01T09:00:00", { cost: 20 });
    });

    test("a bucket that refills only in office hours, for weeks", async () => {
      const schedule = { limit: 1, ...OFFICE_HOURS };
      const limiter = limiterOf({ algorithm: "token-bucket", limit: 0, window: "1h", burst: 100, schedule });
      await at("01-01T09:00:00");
      await drain(limiter);
      await expectToPassAt(limiter, "01-17T13:00:00", { cost: 100 });
    });

    test("but a cost above every limit of the schedule can never pass", async () => {
      const decision = await limiterOf(openHours("frames")).limit("k", { cost: 51 });
      expect(decision).toMatchObject({ reason: "cost-too-large", retryAfterMs: null });
    });

    test("and no turn is reserved in closed hours that lie weeks ahead", async () => {
      const limiter = limiterOf([{ limit: 10, calendar: "month" }, openHours("frames")]);
      await at("01-05T10:00:00");
      await drain(limiter);
      const { allowed, delayMs } = await limiter.reserve("k");
      expect(allowed ? Date.now() + delayMs : "refused").toBeOneOf([Date.parse("2046-02-01T09:00:00Z"), "refused"]);
    });
  });

  describe.for(BUCKETS)("a refund mints no unit in a %s", (algorithm) => {
    const corrections = {
      refund: (limiter, decision) => limiter.refund(decision),
      "settlement at 0": (limiter, decision) => limiter.settle(decision, 0),
    };

    test.for(Object.keys(corrections))("a %s returns only the part that has not come back", async (correction) => {
      const limiter = limiterOf({ algorithm, limit: 1, window: "1s", burst: 2 });
      const first = await limiter.limit("k");
      await rig.advance(999);
      await limiter.limit("k");
      await corrections[correction](limiter, first);
      await rig.advance(1);
      expect(await passing(limiter, 3)).toBe(1);
      expect((await limiter.peek("k")).retryAfterMs).toBe(999);
    });

    test("nor after more calls than the bucket keeps track of", async () => {
      const limiter = limiterOf({ algorithm, limit: 1, window: "1s", burst: 200 });
      const first = await limiter.limit("k", { cost: 50 });
      await rig.advance(49_000);
      for (let n = 0; n < 50; n++) {
        await limiter.limit("k", { cost: 3 });
        await rig.advance(1000);
      }
      await limiter.refund(first);
      expect(await remaining(limiter)).toBe(100);
    });
  });

  test.for(["frames", "sliding-log", "fixed-window", "sliding-counter"])(
    "a refund of a hit that has left frees no later one, under %s",
    async (algorithm) => {
      const limiter = limiterOf({ algorithm, limit: 4, window: "1h" });
      const first = await limiter.limit("k", { cost: 2 });
      for (const hours of [0.9, 1.8, 2.1]) {
        await rig.setTime(START + hours * HOUR);
        await limiter.limit("k");
      }
      const before = await remaining(limiter);
      await limiter.refund(first);
      expect([before, await remaining(limiter)]).toEqual(algorithm === "fixed-window" ? [3, 3] : [2, 2]);
    },
  );
});
