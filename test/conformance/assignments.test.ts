import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS, passing, ruleOf } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";

const DAY = 86_400_000;
const TERMS = [{ tier: "pro" }, { rules: "5/minute" }];

onEveryStore((rig) => {
  /** Gives a function that makes a limiter on a new client, which has not met any assignment. */
  function instances(options = { rules: "2/minute", tiers: { pro: "5/minute", team: "8/minute" } }) {
    const name = rig.name();
    return () => new Limiter({ name, store: rig.open(), ...options });
  }

  describe.for(TERMS)("the assignment %j", (terms) => {
    test("survives a week without traffic, and the expiry of the counts", async () => {
      const instance = instances();
      await instance().assign("k", terms);
      expect(await passing(instance(), 6)).toBe(5);
      for (let day = 0; day < 7; day++) {
        await rig.advance(DAY);
        expect(await rig.held(instance().name)).toBe(1);
      }
      expect(await passing(instance(), 6)).toBe(5);
      expect((await instance().state("k")).assignment).toEqual(terms);
    });

    test("survives reset, which forgets the counts and a block", async () => {
      const instance = instances();
      await instance().assign("k", terms);
      await passing(instance(), 5);
      await instance().block("k", "1h");
      await instance().reset("k");
      await rig.advance(7 * DAY);
      expect(await rig.held(instance().name)).toBe(1);
      expect(await passing(instance(), 6)).toBe(5);
    });

    test("wins over a call's tier and rules, for its own key alone", async () => {
      const instance = instances();
      await instance().assign("k", terms);
      expect(await passing(instance(), 3, { tier: "team" })).toBe(3);
      expect(await passing(instance(), 3, { rules: "100/minute" })).toBe(2);
      expect(await passing(instance(), 3, {}, "other")).toBe(2);
    });

    test("ends on time, for an instance that has met it too, and leaves nothing", async () => {
      const limiter = instances()();
      await limiter.assign("k", { ...terms, for: "30d" });
      await rig.advance(30 * DAY - 1);
      expect(await limiter.peek("k")).toMatchObject({ limit: 5, assignment: { ...terms, until: START + 30 * DAY } });
      await rig.advance(1);
      const after = await limiter.peek("k");
      expect([after.limit, after.assignment]).toEqual([2, undefined]);
      await rig.advance(61_000);
      expect(await rig.held(limiter.name)).toBe(0);
    });

    test("is removed by null, after which the gate expires with its counts", async () => {
      const instance = instances();
      const limiter = instance();
      await limiter.assign("k", terms);
      await limiter.limit("k");
      await instance().assign("k", null);
      expect(await passing(limiter, 3)).toBe(1);
      await rig.advance(125_000);
      expect(await rig.held(limiter.name)).toBe(0);
    });
  });

  test.for(ALGORITHMS)("an assignment keeps what the key has used under %s", async (algorithm) => {
    const instance = instances({ rules: ruleOf(algorithm, 3, "1m") });
    await passing(instance(), 3);
    await instance().assign("k", { rules: ruleOf(algorithm, 7, "1m") });
    expect(await passing(instance(), 7)).toBe(4);
  });

  test("an assignment survives the reset of a gate with many pages and many ids", async () => {
    const instance = instances();
    const limiter = instance();
    await limiter.assign("k", { rules: { algorithm: "sliding-log", limit: 1, window: "1ms" } });
    await Promise.all(Array.from({ length: 300 }, (_, n) => limiter.reserve("k", { id: `${n}` })));
    await limiter.reset("k");
    await rig.advance(7 * DAY);
    expect(await passing(instance(), 2)).toBe(1);
  });

  test("calls at once from instances that know different assignments get exactly the newest limit", async () => {
    const instance = instances();
    const [stale, fresh] = [instance(), instance()];
    await stale.assign("k", { tier: "team" });
    await stale.peek("k");
    await instance().assign("k", { tier: "pro" });
    const decisions = await Promise.all(Array.from({ length: 20 }, (_, n) => (n % 2 ? stale : fresh).limit("k")));
    expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(5);
  });

  test("a charge is refunded to the rules that it was made under, though the assignment has changed", async () => {
    const instance = instances();
    await instance().assign("k", { rules: "5/hour" });
    const decision = await instance().limit("k", { cost: 2 });
    await instance().assign("k", null);
    await instance().limit("k", { cost: 2 });
    await instance().refund(JSON.parse(JSON.stringify(decision)));
    expect((await instance().peek("k")).remaining).toBe(0);
    expect((await instance().peek("k", { rules: "5/hour" })).remaining).toBe(5);
  });

  test("a rule's name comes back as it was given, whatever its characters", async () => {
    const instance = instances();
    const name = 'a,b "c" %2C \\ é 🚦,end';
    await instance().assign("k", { rules: { name, limit: 5, window: "1m" } });
    expect(await instance().limit("k")).toMatchObject({ rule: name, remaining: 4 });
  });
});
