import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { onEveryStore } from "../support/stores.ts";
import { count } from "./traffic.ts";

const ALGORITHMS = ["frames", "sliding-log", "fixed-window", "sliding-counter", "token-bucket"];

onEveryStore((rig) => {
  /** What an instance holds belongs to its store object, so each gets one of its own. */
  function instances(howMany, options) {
    const name = rig.name();
    return Array.from({ length: howMany }, () => {
      const store = rig.open({ refusalCache: false });
      return new Limiter({ ...options, name, store: { apply: (...args) => store.apply(...args) } });
    });
  }

  async function inTurn(limiter, calls) {
    const decisions = [];
    for (let n = 0; n < calls; n++) decisions.push(await limiter.limit("k"));
    return decisions;
  }

  test.for(ALGORITHMS)("under %s, four instances with grants allow the limit and no more", async (algorithm) => {
    const limiters = instances(4, { rules: { algorithm, limit: 300, window: "1h" }, local: true });
    const decisions = (await Promise.all(limiters.map((limiter) => inTurn(limiter, 90)))).flat();
    // Each instance has now asked the store, which hands back all that it held.
    for (const limiter of limiters) await limiter.state("k");
    decisions.push(...(await inTurn(limiters[0], 40)));
    expect(count(decisions, "allowed")).toBe(300);
    expect(count(decisions, "local")).toBeGreaterThan(100);
  });

  test.for(ALGORITHMS)("under %s, four instances with slack stay within its bound", async (algorithm) => {
    const limiters = instances(4, { rules: { algorithm, limit: 100, window: "1h" }, local: { slack: 5 } });
    const decisions = (await Promise.all(limiters.map((limiter) => inTurn(limiter, 40)))).flat();
    expect(count(decisions, "allowed")).toBeGreaterThanOrEqual(95);
    expect(count(decisions, "allowed")).toBeLessThanOrEqual(100 + 4 * 5);
  });

  test("a quiet key under slack creates nothing", async () => {
    const [limiter] = instances(1, { rules: "100/minute", local: { slack: 10 } });
    expect(count(await inTurn(limiter, 9), "local")).toBe(9);
    expect(await rig.held(limiter.name)).toBe(0);
  });

  test("the store ends with exactly what was used", async () => {
    const [limiter] = instances(1, { rules: ["5000/hour", "9000/day"], local: { slack: 10 } });
    const decisions = await inTurn(limiter, 200);
    await limiter.refund(decisions[20]);
    await limiter.refund(decisions[199]);
    const remaining = async () => (await limiter.state("k")).rules.map((rule) => rule.remaining);
    await expect.poll(remaining).toEqual([4802, 8802]);
  });
});

onEveryStore((rig) => {
  function starter(options) {
    const name = rig.name();
    return () => {
      const store = rig.open();
      return new Limiter({ ...options, name, store: { apply: (...args) => store.apply(...args) }, timeoutMs: 60_000 });
    };
  }

  test("a new instance knows of a block, until it is lifted", async () => {
    const start = starter({ rules: "100/hour", local: { slack: 10 } });
    await start().block("k", "1h");
    expect([(await start().limit("k")).reason, (await start().limit("other")).local]).toEqual(["blocked", true]);
    await start().unblock("k");
    expect((await start().limit("k")).local).toBe(true);
  });

  test("a key is watched once instances that have died have told of a quarter of its limit", async () => {
    const start = starter({ rules: "40/hour", local: { slack: 10 } });
    const decisions = [];
    for (let n = 0; n < 55; n++) decisions.push(await start().limit("k"));
    expect([count(decisions, "local"), count(decisions, "allowed")]).toEqual([9, 49]);
  });
});
