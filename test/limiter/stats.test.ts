import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { Stats } from "../../src/limiter/stats.ts";
import { START } from "../support/stores.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

withFakeTimers();

test("figures count calls, delays, rate and efficiency, overall and for each key", async () => {
  const stats = new Stats();
  const limiter = new Limiter({ rules: { algorithm: "gcra", limit: 1, window: "1s" }, onDecision: stats.record });
  await finished(
    Promise.all([limiter.wait("a"), limiter.wait("a"), limiter.wait("a"), limiter.limit("a"), limiter.limit("b")]),
  );
  await vi.advanceTimersByTimeAsync(5000);
  await limiter.limit("a");
  await limiter.peek("a");
  expect(stats.figures("a")).toEqual({
    calls: 4,
    refused: 1,
    cost: 4,
    totalDelayMs: 3000,
    meanDelayMs: 750,
    maxDelayMs: 2000,
    callsPerSecond: 3 / 7,
    firstCallAt: START,
    lastCallAt: START + 7000,
    efficiency: 4 / 8,
  });
  expect(stats.figures()).toMatchObject({ calls: 5, refused: 1, efficiency: 5 / 9 });
  expect([stats.callsIn("6s"), stats.callsIn("1m"), stats.callsIn("1m", "b")]).toEqual([2, 5, 1]);
  stats.reset();
  expect(stats.figures()).toMatchObject({ calls: 0, meanDelayMs: 0, efficiency: 0, firstCallAt: null });
});

test("keys and history are bounded, and totals are not", async () => {
  const stats = new Stats({ maxKeys: 2, history: 3 });
  const limiter = new Limiter({ rules: "100/second", onDecision: stats.record });
  for (const key of ["a", "b", "a", "c", "a"]) await limiter.limit(key);
  expect([stats.keys(), stats.callsIn("1s"), stats.figures().calls]).toEqual([["c", "a"], 3, 5]);
});
