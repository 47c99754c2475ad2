// A user's own store, which only passes operations on.
import { describe, expect, test } from "vitest";
import { Limiter, memoryStore } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";

const throughJson = (value) => JSON.parse(JSON.stringify(value));

const WRAPPERS = {
  "adds a prefix to each name": (inner) => ({
    apply: (gate, ...rest) => inner.apply({ ...gate, name: `own-${gate.name}` }, ...rest),
  }),
  "sends everything as JSON": (inner) => ({
    apply: async (...args) => throughJson(await inner.apply(...throughJson(args))),
  }),
};

onEveryStore((rig) => {
  describe.for(Object.keys(WRAPPERS))("through a store that %s", (wrapper) => {
    /** Gives a function that makes a limiter as a new instance would have it. */
    function instances(options) {
      const name = rig.name();
      return () => new Limiter({ name, store: WRAPPERS[wrapper](rig.open()), timeoutMs: 60_000, ...options });
    }
    const left = async (limiter) => (await limiter.state("k")).rules.map(({ remaining }) => remaining);

    test("units are charged, settled and released, each once", async () => {
      const tokens = { limit: 1000, window: "1h", unit: "tokens" };
      const instance = instances({ rules: ["10/hour", tokens, { algorithm: "concurrency", limit: 3 }] });
      await instance().limit("k", { cost: { tokens: 500 } });
      const decision = await instance().limit("k", { cost: { tokens: 400 } });
      for (const limiter of [instance(), instance()]) {
        await limiter.settle(decision, { tokens: 100 });
        await limiter.release(decision);
      }
      expect(await left(instance())).toEqual([8, 400, 2]);
    });

    test("an assignment reaches other instances, outlives a reset, and can be removed", async () => {
      const instance = instances({ rules: "2/hour", tiers: { pro: "5/hour" } });
      await instance().assign("k", { tier: "pro" });
      await instance().reset("k");
      const limiter = instance();
      expect(await passing(limiter, 3, { rules: "1/hour" })).toBe(3);
      await instance().assign("k", null);
      expect(await limiter.limit("k")).toMatchObject({ allowed: false, limit: 2 });
    });

    test("a call with an id is charged once", async () => {
      const instance = instances({ rules: "2/hour" });
      for (const id of "ababa") expect((await instance().limit("k", { id })).allowed).toBe(true);
      expect((await instance().limit("k", { id: "c" })).allowed).toBe(false);
    });

    test("waiting calls get their turns in order", async () => {
      const limiter = instances({ rules: { algorithm: "gcra", limit: 1, window: "10ms" } })();
      const turns = await Promise.all([0, 1, 2, 3].map(() => limiter.wait("k")));
      expect(turns.map(({ receipt }) => receipt.at - START)).toEqual([0, 10, 20, 30]);
    });

    test.for([true, { slack: 10 }])("one instance gets exactly the limit under local: %j", async (local) => {
      const limiter = instances({ rules: "300/hour", local })();
      const decisions = [];
      while (decisions.length < 330) decisions.push(await limiter.limit("k"));
      expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(300);
      expect(decisions.filter((decision) => decision.local).length).toBeGreaterThan(100);
    });
  });
});

test("an instance pays one more store call for an assignment, the first time that it meets it", async () => {
  const memory = memoryStore();
  let calls = 0;
  const store = { apply: (...args) => ++calls && memory.apply(...args) };
  await new Limiter({ rules: "2/hour", store: memory }).assign("k", { rules: "5/hour" });
  const paid = [];
  for (const key of ["k", "k", "other"]) {
    await new Limiter({ rules: "2/hour", store }).limit(key);
    paid.push(calls);
  }
  expect(paid).toEqual([2, 3, 4]);
});
