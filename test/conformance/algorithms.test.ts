import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS, passing, passingAtOnce, ruleOf } from "../support/limits.ts";
import { onEveryStore } from "../support/stores.ts";

onEveryStore((rig) => {
  const limiterOf = (rules, more) => new Limiter({ name: rig.name(), rules, store: rig.store, ...more });

  describe.for(ALGORITHMS)("%s", (algorithm) => {
    const rule = (limit, window = "10s") => ruleOf(algorithm, limit, window);

    test.for([0, 1, 10])("exactly %i calls pass at that limit", async (limit) => {
      expect(await passing(limiterOf(rule(limit)), 12)).toBe(limit);
    });

    test.for([true, false])("a refusal spends nothing (refusal cache: %s)", async (refusalCache) => {
      const limiter = limiterOf(rule(10), { store: rig.open({ refusalCache }) });
      const answers = [];
      for (const cost of [8, 5, 1]) answers.push(await limiter.limit("k", { cost }));
      expect(answers.map(({ allowed, remaining }) => [allowed, remaining])).toEqual([
        [true, 2],
        [false, 2],
        [true, 1],
      ]);
    });

    test("a refused call leaves the hourly rule untouched", async () => {
      const limiter = limiterOf([rule(2, "1m"), rule(10, "1h")]);
      expect(await passing(limiter, 8)).toBe(2);
      expect((await limiter.peek("k")).rules.map(({ remaining }) => remaining)).toEqual([0, 8]);
    });

    test("a call is refused 1 ms before retryAfterMs, and passes at it", async () => {
      const limiter = limiterOf(rule(3));
      await rig.advance(1234);
      await passing(limiter, 3);
      await rig.advance(7);
      const { retryAfterMs } = await limiter.limit("k");
      await rig.advance(retryAfterMs - 1);
      expect(await limiter.limit("k")).toMatchObject({
        allowed: false,
        reason: "limit",
        retryAfterMs: 1,
        remaining: 0,
      });
      await rig.advance(1);
      expect(await limiter.limit("k")).toMatchObject({ allowed: true, retryAfterMs: 0 });
    });

    test("a cost above the capacity can never pass", async () => {
      expect(await limiterOf(rule(3)).limit("k", { cost: 4 })).toMatchObject({
        reason: "cost-too-large",
        retryAfterMs: null,
        remaining: 3,
      });
    });

    test("peeks and calls of cost 0 change and store nothing", async () => {
      const limiter = limiterOf(rule(2));
      for (let n = 0; n < 10; n++) expect(await limiter.peek("k")).toMatchObject({ allowed: true, remaining: 2 });
      expect(await passing(limiter, 10, { cost: 0 })).toBe(10);
      expect(await rig.held(limiter.name)).toBe(0);
      expect(await passing(limiter, 3)).toBe(2);
      expect(await passing(limiter, 1, { cost: 0 })).toBe(1);
    });

    test("a refund gives the cost back once", async () => {
      const limiter = limiterOf(rule(4));
      await limiter.limit("k", { cost: 2 });
      const decision = await limiter.limit("k", { cost: 2 });
      expect(await passing(limiter, 1)).toBe(0);
      await limiter.refund(decision);
      await limiter.refund(decision);
      await limiter.refund(structuredClone(decision));
      expect(await passing(limiter, 4)).toBe(2);
    });

    test("a late refund mints no quota", async () => {
      const limiter = limiterOf(rule(2));
      const decision = await limiter.limit("k");
      await rig.advance(decision.resetAfterMs);
      expect(await passing(limiter, 1)).toBe(1);
      await limiter.refund(decision);
      expect(await passing(limiter, 3)).toBe(1);
    });

    test("the store holds the gate until it has recovered, and then nothing", async () => {
      const limiter = limiterOf(rule(5, "10m"));
      await limiter.limit("k", { cost: 2 });
      await rig.advance(20_000);
      await limiter.refund(await limiter.limit("k"));
      const { resetAfterMs } = await limiter.limit("k", { cost: 2 });
      await rig.advance(resetAfterMs - 1000);
      expect(await rig.held(limiter.name)).toBe(1);
      await rig.advance(61_000);
      expect(await rig.held(limiter.name)).toBe(0);
    });

    test("the clock alone recovers a gate, at resetAfterMs", async () => {
      const limiter = limiterOf(rule(3));
      const { resetAfterMs } = await limiter.limit("k", { cost: 3 });
      await rig.advance(resetAfterMs - 1);
      expect(await limiter.peek("k", { cost: 3 })).toMatchObject({ allowed: false, resetAfterMs: 1 });
      await rig.advance(1);
      expect(await passing(limiter, 4)).toBe(3);
    });

    test("a clock that steps back frees nothing", async () => {
      const limiter = limiterOf(rule(4));
      expect(await passing(limiter, 4)).toBe(4);
      await rig.advance(-10_000);
      expect(await passing(limiter, 1)).toBe(0);
      await rig.advance(10_000);
      expect(await passing(limiter, 4)).toBe(0);
    });

    test("50 calls at once at limit 5 let exactly 5 pass", async () => {
      expect(await passingAtOnce(limiterOf(rule(5)), 50)).toBe(5);
    });

    test("a call does not shorten a block", async () => {
      const limiter = limiterOf(rule(2));
      await limiter.limit("k");
      await limiter.block("k", "1h");
      await limiter.limit("k");
      await limiter.block("k", "1m");
      await rig.advance(120_000);
      expect(await limiter.limit("k")).toMatchObject({ reason: "blocked", retryAfterMs: 3_480_000, remaining: 0 });
      await limiter.unblock("k");
      expect(await passing(limiter, 3)).toBe(2);
    });

    test("a new limit keeps what was used", async () => {
      const name = rig.name();
      await passing(limiterOf(rule(5), { name }), 4);
      expect(await passing(limiterOf(rule(7), { name }), 7)).toBe(3);
      expect(await limiterOf(rule(2), { name }).limit("k")).toMatchObject({ allowed: false, remaining: 0 });
    });

    test("reset forgets the gate at once", async () => {
      const limiter = limiterOf(rule(2));
      await passing(limiter, 3);
      await limiter.reset("k");
      expect(await rig.held(limiter.name)).toBe(0);
      expect(await passing(limiter, 3)).toBe(2);
    });
  });

  test("all algorithms mix in one gate, and the tightest binds", async () => {
    const limiter = limiterOf(
      ALGORITHMS.map((algorithm, n) => ({ ...ruleOf(algorithm, 10 - n, "1m"), name: algorithm })),
    );
    expect(await passing(limiter, 5)).toBe(3);
    const decision = await limiter.limit("k");
    expect(decision).toMatchObject({ rule: "concurrency", limit: 3 });
    expect(decision.rules.map(({ remaining }) => remaining)).toEqual([7, 6, 5, 4, 3, 2, 1, 0]);
  });

  test("two deployments with different rules do not wipe each other", async () => {
    const name = rig.name();
    const [old, next] = [limiterOf("2/minute", { name }), limiterOf("3/hour", { name })];
    expect([await passing(old, 3), await passing(next, 4), await passing(old, 1)]).toEqual([2, 3, 0]);
  });

  test("name and key never run together", async () => {
    const pairs = [
      ["a", "b:c"],
      ["a:b", "c"],
      ["a%3Ab", "c"],
      ["a", "b:c\n"],
      ["a", "B:C"],
      ["a", "{b}, é ;"],
    ];
    for (const [name, key] of pairs) expect(await passing(limiterOf("1/minute", { name }), 2, {}, key)).toBe(1);
  });

  test.for(["frames", "fixed-window", "sliding-counter", "token-bucket"])(
    "%s counts a billion in 30 days, and 5 in 365",
    async (algorithm) => {
      const large = limiterOf({ algorithm, limit: 1e9, window: "30d" });
      expect(await large.limit("k", { cost: 1e9 - 1 })).toMatchObject({ allowed: true, remaining: 1 });
      expect(await passing(large, 2)).toBe(1);
      expect(await passing(limiterOf({ algorithm, limit: 5, window: "365d" }), 6)).toBe(5);
    },
  );

  test("a full frame refuses until the next one", async () => {
    const limiter = limiterOf({ limit: 10, window: "10s", step: "1s", frameLimit: 2 });
    await rig.advance(300);
    expect(await passing(limiter, 3)).toBe(2);
    expect(await limiter.limit("k")).toMatchObject({ reason: "frame-limit", retryAfterMs: 700 });
    expect(await limiter.limit("k", { cost: 3 })).toMatchObject({ reason: "cost-too-large", retryAfterMs: null });
  });

  test("a bucket that starts empty begins to fill with the first call, though that is refused", async () => {
    const limiter = limiterOf({ algorithm: "token-bucket", limit: 10, window: "1s", burst: 50, initial: 0 });
    expect(await limiter.limit("k")).toMatchObject({ allowed: false, retryAfterMs: 100, limit: 50 });
    await rig.advance(350);
    expect(await passing(limiter, 5)).toBe(3);
  });

  test("gcra spaces calls evenly by default", async () => {
    const limiter = limiterOf({ algorithm: "gcra", limit: 10, window: "1s" });
    expect(await passing(limiter, 3)).toBe(1);
    expect((await limiter.limit("k")).retryAfterMs).toBe(100);
  });

  test("a lease is released once, can be renewed, and frees itself if its holder vanishes", async () => {
    const limiter = limiterOf({ algorithm: "concurrency", limit: 3, window: "10s" });
    const [released, renewed, lost] = [await limiter.limit("k"), await limiter.limit("k"), await limiter.limit("k")];
    await limiter.release(released);
    await limiter.release(released);
    expect((await limiter.peek("k")).remaining).toBe(1);
    await rig.advance(9000);
    expect(await limiter.renew(renewed)).toBe(true);
    await rig.advance(1000);
    expect((await limiter.peek("k")).remaining).toBe(2);
    expect(await limiter.renew(lost)).toBe(false);
    await limiter.release(renewed);
    expect((await limiter.peek("k")).remaining).toBe(3);
  });
});
