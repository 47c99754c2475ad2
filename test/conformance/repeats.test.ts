// Calls and corrections that reach the store more than once.
import { describe, expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS, ruleOf } from "../support/limits.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";

const MINUTE = 60_000;
const throughJson = (value) => JSON.parse(JSON.stringify(value));

/** The class as another process would load it, with nothing in memory. */
async function limiterElsewhere(options) {
  vi.resetModules();
  return new (await import("../../src/index.ts")).Limiter(options);
}

onEveryStore((rig) => {
  const optionsOf = (rules) => ({ name: rig.name(), rules, timeoutMs: MINUTE });
  const here = (options) => new Limiter({ ...options, store: rig.open() });
  const elsewhere = (options) => limiterElsewhere({ ...options, store: rig.open() });
  const remaining = async (options) => (await here(options).peek("k")).remaining;

  /** Makes the call until it is answered, on a line that loses requests and replies. Each try is a new instance's. */
  async function overBadLine(random, options, losses, call) {
    for (;;) {
      const loss = random.pick(["request", "reply", "reply", "none", "none"]);
      async function apply(...args) {
        const results = loss !== "request" && (await rig.store.apply(...args));
        if (loss === "none") return results;
        losses.push(loss);
        throw new Error(`The ${loss} was lost.`);
      }
      try {
        return await call(new Limiter({ ...options, store: { apply } }));
      } catch (error) {
        expect(error.code).toBe("unavailable");
      }
    }
  }

  describe("with replies dropped at random and every call retried", () => {
    test.for(ALGORITHMS)("%s counts each distinct call once", async (algorithm) => {
      const [random, options, losses] = [seeded(1), optionsOf(ruleOf(algorithm, 1000, "1h")), []];
      const decisions = await Promise.all(
        Array.from({ length: 60 }, (_, n) =>
          overBadLine(random, options, losses, (limiter) => limiter.limit("k", { id: `call ${n}` })),
        ),
      );
      expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(60);
      expect(losses.filter((loss) => loss === "reply").length).toBeGreaterThan(20);
      expect(await remaining(options)).toBe(940);
    });

    test("exactly the limit's worth of calls is told that it passed", async () => {
      const [random, options] = [seeded(2), optionsOf("40/hour")];
      const decisions = await Promise.all(
        Array.from({ length: 70 }, (_, n) =>
          overBadLine(random, options, [], (limiter) => limiter.limit("k", { id: `call ${n}` })),
        ),
      );
      expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(40);
    });

    test("each reservation gets one turn, and leaves none unused", async () => {
      const [random, options] = [seeded(3), optionsOf({ algorithm: "gcra", limit: 1, window: "1s" })];
      const turns = await Promise.all(
        Array.from({ length: 20 }, (_, n) =>
          overBadLine(random, options, [], (limiter) => limiter.reserve("k", { id: `call ${n}` })),
        ),
      );
      expect(turns.map(({ delayMs }) => delayMs).sort((a, b) => a - b)).toEqual(turns.map((_, n) => 1000 * n));
    });

    test("each settlement and release is applied once", async () => {
      const rules = [
        { limit: 10_000, window: "1h", unit: "tokens" },
        { algorithm: "concurrency", limit: 100 },
      ];
      const [random, options] = [seeded(4), optionsOf(rules)];
      const retried = (call) => overBadLine(random, options, [], call);
      await Promise.all(
        Array.from({ length: 40 }, async (_, n) => {
          const decision = await retried((limiter) => limiter.limit("k", { id: `call ${n}`, cost: { tokens: 100 } }));
          await retried((limiter) => limiter.settle(decision, { tokens: n % 2 ? 30 : 120 }));
          if (n < 25) await retried((limiter) => limiter.release(decision));
        }),
      );
      expect((await here(options).peek("k")).rules.map((rule) => rule.remaining)).toEqual([7000, 85]);
    });
  });

  describe("a call with an id", () => {
    test("is allowed again for a minute, though the gate is full and its count has long left", async () => {
      const options = optionsOf("1/second");
      await here(options).limit("k", { id: "a" });
      await rig.advance(MINUTE - 1);
      const other = await elsewhere(options);
      expect((await other.limit("k", { id: "b" })).allowed).toBe(true);
      expect((await other.limit("k", { id: "c" })).allowed).toBe(false);
      expect(await other.limit("k", { id: "a" })).toMatchObject({ allowed: true, delayMs: 0, remaining: 0 });
    });

    test("that was refused is decided afresh", async () => {
      const limiter = here(optionsOf("1/second"));
      await limiter.limit("k");
      expect((await limiter.limit("k", { id: "a" })).allowed).toBe(false);
      await rig.advance(1000);
      expect(await limiter.limit("k", { id: "a" })).toMatchObject({ allowed: true, remaining: 0 });
    });

    test("is one call when its copies travel in one batch, beside others", async () => {
      const options = optionsOf("100/hour");
      const limiter = here(options);
      await Promise.all([..."aaabbbaaccc"].map((id) => limiter.limit("k", { id })));
      expect(await remaining(options)).toBe(97);
    });

    test("is known among 2,000 others, and the gate is then dropped whole", async () => {
      const options = optionsOf("5000/10s");
      const limiter = here(options);
      const sendAll = () => Promise.all(Array.from({ length: 2000 }, (_, n) => limiter.limit("k", { id: `${n}` })));
      await sendAll();
      await sendAll();
      expect(await remaining(options)).toBe(3000);
      await rig.advance(3 * MINUTE);
      expect(await rig.held(options.name)).toBe(0);
    });

    test("is refunded once, whichever of its answers is handed in", async () => {
      const options = optionsOf("10/hour");
      const [one, other] = [here(options), await elsewhere(options)];
      await one.limit("k", { cost: 5 });
      const first = await one.limit("k", { id: "a", cost: 2 });
      const repeat = await other.limit("k", { id: "a", cost: 2 });
      await one.refund(first);
      await other.refund(repeat);
      expect(await remaining(options)).toBe(5);
    });
  });

  describe("a correction repeated from another instance frees nobody else's units", () => {
    const CORRECTED = ALGORITHMS.filter((algorithm) => algorithm !== "concurrency");

    test.for(CORRECTED)("a refund or a settlement under %s", async (algorithm) => {
      const options = optionsOf(ruleOf(algorithm, 100, "1h"));
      const [one, other] = [here(options), await elsewhere(options)];
      const [refunded, settled] = [await one.limit("k", { cost: 10 }), await one.limit("k", { cost: 10 })];
      await one.limit("k", { cost: 50 });
      for (const limiter of [one, other]) {
        await limiter.refund(throughJson(refunded));
        await limiter.settle(throughJson(settled), 3);
      }
      await (await elsewhere(options)).refund(throughJson(settled));
      expect(await remaining(options)).toBe(47);
    });

    test("a release", async () => {
      const options = optionsOf({ algorithm: "concurrency", limit: 3, window: "1h" });
      const one = here(options);
      const [first] = [await one.limit("k"), await one.limit("k")];
      await one.release(first);
      await rig.advance(50 * MINUTE);
      await (await elsewhere(options)).release(throughJson(first));
      expect(await remaining(options)).toBe(2);
    });

    test.for(CORRECTED)("much later, under %s, when the refund had left the gate empty", async (algorithm) => {
      const options = optionsOf(ruleOf(algorithm, 100, "100h"));
      const one = here(options);
      const first = await one.limit("k", { cost: 10 });
      await one.refund(first);
      await one.limit("k", { cost: 50 });
      await rig.advance(59 * MINUTE);
      await (await elsewhere(options)).refund(throughJson(first));
      expect(await remaining(options)).toBe(50);
    });

    test("just before the frame leaves that the refunded call shared with a later one", async () => {
      const options = optionsOf("100/hour");
      const one = here(options);
      await one.limit("k");
      await rig.advance(10 * MINUTE);
      const refunded = await one.limit("k", { cost: 10 });
      await one.refund(refunded);
      await rig.advance(MINUTE - 1);
      await one.limit("k", { cost: 50 });
      await rig.advance(60 * MINUTE - 1);
      await (await elsewhere(options)).refund(throughJson(refunded));
      expect(await remaining(options)).toBe(50);
    });
  });
});
