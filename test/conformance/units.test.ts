// Requests, tokens and calls in flight in one gate.
import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS, passing, ruleOf } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";

const HOUR = 3_600_000;
const CORRECTED = ALGORITHMS.filter((algorithm) => algorithm !== "concurrency");
const tokensOf = (algorithm, limit = 1000, window = "1h") => ({ ...ruleOf(algorithm, limit, window), unit: "tokens" });
const TOKENS = tokensOf("frames");
const BYTES = { limit: 500, window: "1h", unit: "bytes" };
const SLOTS = { algorithm: "concurrency", limit: 2 };
const tokens = (count) => ({ cost: { tokens: count } });

onEveryStore((rig) => {
  const limiterOf = (rules, more) =>
    new Limiter({ name: rig.name(), rules, store: rig.store, timeoutMs: 60_000, ...more });
  const left = async (limiter, options) => (await limiter.state("k", options)).rules.map((rule) => rule.remaining);

  describe("a cost is charged to every rule or to none", () => {
    test.for(ALGORITHMS)("too many tokens under %s cost no request", async (algorithm) => {
      const limiter = limiterOf(["5/hour", tokensOf(algorithm)]);
      await limiter.limit("k", tokens(700));
      const refusal = await limiter.limit("k", tokens(301));
      expect(refusal).toMatchObject({ allowed: false, reason: "limit", limit: 1000, remaining: 300 });
      expect(refusal.rules).toMatchObject([{ allowed: true }, { allowed: false, unit: "tokens" }]);
      expect(await left(limiter)).toEqual([4, 300]);
      expect((await limiter.limit("k", tokens(300))).allowed).toBe(true);
    });

    test.for(ALGORITHMS)("too many requests under %s cost no token", async (algorithm) => {
      const limiter = limiterOf([ruleOf(algorithm, 5, "1h"), TOKENS]);
      expect(await passing(limiter, 7, tokens(10))).toBe(5);
      expect(await left(limiter)).toEqual([0, 950]);
    });

    test("calls at once from two instances stop at whichever rule fills first", async () => {
      const name = rig.name();
      const limiters = [0, 1].map(() => limiterOf(["50/hour", TOKENS, BYTES], { name, store: rig.open() }));
      const options = { cost: { tokens: 30, bytes: 10 } };
      const decisions = await Promise.all(Array.from({ length: 80 }, (_, n) => limiters[n % 2].limit("k", options)));
      const passed = decisions.filter(({ allowed }) => allowed);
      expect(new Set(passed.map(({ rules }) => rules[1].remaining)).size).toBe(33);
      expect([passed.length, ...(await left(limiters[0]))]).toEqual([33, 17, 10, 170]);
    });

    test.for(["limit", "peek", "reserve", "wait"])("%s refuses for good what no rule could hold", async (method) => {
      const limiter = limiterOf(["5/hour", TOKENS]);
      expect(await limiter[method]("k", tokens(1001))).toMatchObject({ reason: "cost-too-large", retryAfterMs: null });
      expect(await left(limiter)).toEqual([5, 1000]);
    });
  });

  test("a number goes to the rules without a unit, and a table charges those 1", async () => {
    const limiter = limiterOf(["10/hour", TOKENS, BYTES]);
    await limiter.limit("k", { cost: 3 });
    expect(await left(limiter)).toEqual([7, 1000, 500]);
    await limiter.limit("k", { cost: { bytes: 20 } });
    expect(await left(limiter)).toEqual([6, 1000, 480]);
  });

  test.for(CORRECTED)("paying afterwards under %s lets calls in while anything is left", async (algorithm) => {
    const limiter = limiterOf(["10/hour", tokensOf(algorithm)]);
    await limiter.settle(await limiter.limit("k"), { tokens: 999 });
    const last = await limiter.limit("k");
    await limiter.settle(last, { tokens: 201 });
    const { allowed, retryAfterMs } = await limiter.limit("k");
    expect([last.allowed, allowed, await left(limiter)]).toEqual([true, false, [8, 0]]);
    await rig.advance(retryAfterMs - 1);
    expect((await limiter.peek("k")).allowed).toBe(false);
    await rig.advance(1);
    expect((await limiter.limit("k")).allowed).toBe(true);
  });

  test.for(CORRECTED)("tokens under %s that are paid long after their call still count", async (algorithm) => {
    const limiter = limiterOf(tokensOf(algorithm, 1000, "1m"));
    const decision = await limiter.limit("k");
    await rig.advance(HOUR);
    await limiter.settle(decision, { tokens: 400 });
    await limiter.settle(decision, { tokens: 400 });
    expect(await left(limiter)).toEqual([600]);
  });

  test("a unit that no rule has is an error, which changes nothing", async () => {
    const limiter = limiterOf(["5/hour", TOKENS]);
    const decision = await limiter.limit("k", tokens(100));
    const options = { cost: { tokens: 1, tokns: 5 } };
    const error = { name: "InputError", message: expect.stringMatching(/"tokns".*Use tokens/) };
    for (const method of ["limit", "peek", "reserve", "wait"]) {
      await expect(limiter[method]("k", options)).rejects.toMatchObject(error);
    }
    await expect(limiter.run("k", expect.unreachable, options)).rejects.toMatchObject(error);
    await expect(limiter.wrap(expect.unreachable, { key: "k", ...options })()).rejects.toMatchObject(error);
    await expect(limiter.settle(decision, options.cost)).rejects.toMatchObject(error);
    expect(await left(limiter)).toEqual([4, 900]);
    await limiter.settle(decision, { tokens: 40 });
    expect(await left(limiter)).toEqual([4, 960]);
  });

  test("a unit that only some tiers count is free in the others", async () => {
    const limiter = limiterOf(["5/hour", TOKENS], { tiers: { pro: "50/hour" } });
    const decision = await limiter.limit("k", { tier: "pro", ...tokens(5000) });
    await limiter.settle(decision, { tokens: 9000 });
    expect([decision.allowed, await left(limiter)]).toEqual([true, [4, 1000]]);
  });

  describe("a unit that only a key's assignment counts", () => {
    async function assigned() {
      const name = rig.name();
      const instance = () => limiterOf("5/hour", { name, store: rig.open() });
      await instance().assign("k", { rules: ["5/hour", TOKENS] });
      return instance;
    }

    test.for(["limit", "reserve", "wait"])("is charged by %s on an instance that has not met it", async (method) => {
      const instance = await assigned();
      expect((await instance()[method]("k", tokens(300))).allowed).toBe(true);
      expect(await left(instance())).toEqual([4, 700]);
    });

    test("is still an error for another key", async () => {
      const limiter = (await assigned())();
      await expect(limiter.limit("other", tokens(300))).rejects.toMatchObject({ name: "InputError", field: "cost" });
      expect((await limiter.peek("other")).remaining).toBe(5);
    });
  });

  describe.for(CORRECTED)("corrections under %s", (algorithm) => {
    test.for([
      ["a table corrects only the units that it names", { tokens: 30 }, [8, 870, 400]],
      ["a table may raise one unit and lower another", { tokens: 250, bytes: 0 }, [8, 650, 450]],
      ["a number corrects only the rules without a unit", 4, [5, 800, 400]],
      ["0 returns everything", 0, [9, 900, 450]],
    ])("%s", async ([, actual, expected]) => {
      const limiter = limiterOf([ruleOf(algorithm, 10, "1h"), tokensOf(algorithm), BYTES]);
      const options = { cost: { tokens: 100, bytes: 50 } };
      await limiter.limit("k", options);
      await limiter.settle(JSON.parse(JSON.stringify(await limiter.limit("k", options))), actual);
      expect(await left(limiter)).toEqual(expected);
    });
  });

  describe("a reservation", () => {
    test("gets the turn of the slowest rule, and is charged to every rule then", async () => {
      const limiter = limiterOf(["2/minute", tokensOf("sliding-log", 1000, "10m")]);
      const delays = [];
      for (const count of [600, 100, 100, 600]) delays.push((await limiter.reserve("k", tokens(count))).delayMs);
      expect(delays).toEqual([0, 0, 60_000, 600_000]);
      await rig.advance(600_000);
      expect(await left(limiter)).toEqual([1, 300]);
    });

    test.for(CORRECTED)("under %s that is refunded leaves its tokens to the next", async (algorithm) => {
      const limiter = limiterOf(["100/hour", tokensOf(algorithm)]);
      await limiter.limit("k", tokens(1000));
      const first = await limiter.reserve("k", tokens(800));
      await limiter.refund(first);
      expect(first.delayMs).toBeGreaterThan(0);
      expect((await limiter.reserve("k", tokens(800))).delayMs).toBe(first.delayMs);
    });

    test.for(CORRECTED)("under %s does not get the cancelled turn of a smaller cost", async (algorithm) => {
      const limiter = limiterOf(["100/hour", tokensOf(algorithm)]);
      await limiter.limit("k", tokens(1000));
      const small = await limiter.reserve("k", tokens(10));
      const large = await limiter.reserve("k", tokens(900));
      await limiter.refund(small);
      expect((await limiter.reserve("k", tokens(900))).delayMs).toBeGreaterThan(large.delayMs);
    });
  });

  test("waiting calls get their turns in order, as the tokens come back", async () => {
    const limiter = limiterOf(["100/hour", { ...tokensOf("token-bucket", 10, "1ms"), burst: 300 }]);
    const turns = await Promise.all([300, 100, 200, 10].map((count) => limiter.wait("k", tokens(count))));
    expect(turns.map(({ receipt }) => receipt.at - START)).toEqual([0, 10, 30, 31]);
  });

  describe("requests, tokens and calls in flight", () => {
    const RULES = ["10/hour", TOKENS, SLOTS];

    test("a call takes one slot whatever its tokens, and a refund returns all three", async () => {
      const limiter = limiterOf(RULES);
      const [first, second] = [await limiter.limit("k", tokens(300)), await limiter.limit("k", tokens(200))];
      expect(await limiter.limit("k", tokens(1))).toMatchObject({ allowed: false, rule: "concurrency" });
      await limiter.settle(first, { tokens: 50 });
      expect(await left(limiter)).toEqual([8, 750, 0]);
      await limiter.release(first);
      expect(await left(limiter)).toEqual([8, 750, 1]);
      await limiter.refund(second);
      expect(await left(limiter)).toEqual([9, 950, 2]);
    });

    test("run holds a slot for each block, and each block settles its own tokens", async () => {
      const limiter = limiterOf(RULES);
      const flight = { now: 0, most: 0 };
      const bothInFlight = Promise.withResolvers();
      async function block(decision) {
        flight.most = Math.max(flight.most, ++flight.now);
        if (flight.now === 2) bothInFlight.resolve();
        await bothInFlight.promise;
        await limiter.settle(decision, { tokens: 20 });
        flight.now--;
      }
      await Promise.all(Array.from({ length: 7 }, () => limiter.run("k", block, tokens(400))));
      expect([flight.most, await left(limiter)]).toEqual([2, [3, 860, 2]]);
    });

    test.for([
      ["entry", [9, 600, 2]],
      ["success", [10, 1000, 2]],
    ])("a block that throws, charged on %s, leaves %j", async ([charge, expected]) => {
      const limiter = limiterOf(RULES);
      const failing = () => Promise.reject(new Error("upstream"));
      await expect(limiter.run("k", failing, { charge, ...tokens(400) })).rejects.toThrow("upstream");
      expect(await left(limiter)).toEqual(expected);
    });

    test("wrap finds the tokens from the arguments, and does not run what is refused", async () => {
      const limiter = limiterOf(RULES);
      const sent = [];
      const cost = (text) => ({ tokens: 100 * text.length });
      const send = limiter.wrap((text) => sent.push(text), { key: "k", cost, maxWaitMs: 1000 });
      await send("seven..");
      await expect(send("four")).rejects.toMatchObject({ name: "RateLimitError" });
      await send("two");
      expect([sent, await left(limiter)]).toEqual([
        ["seven..", "two"],
        [8, 0, 2],
      ]);
    });

    test("a concurrency rule with a unit holds that amount until the release", async () => {
      const limiter = limiterOf([SLOTS, tokensOf("concurrency", 1000, "1m")]);
      const decision = await limiter.limit("k", tokens(600));
      await rig.advance(50_000);
      expect(await limiter.renew(decision)).toBe(true);
      await rig.advance(50_000);
      expect(await left(limiter)).toEqual([1, 400]);
      await limiter.release(decision);
      expect(await left(limiter)).toEqual([2, 1000]);
    });
  });

  test("a repeat is one call, in whatever order its table names the units", async () => {
    const limiter = limiterOf([TOKENS, BYTES]);
    await limiter.limit("k", { id: "a", cost: { tokens: 100, bytes: 50 } });
    await limiter.limit("k", { id: "a", cost: { bytes: 50, tokens: 100 } });
    expect(await left(limiter)).toEqual([900, 450]);
  });
});
