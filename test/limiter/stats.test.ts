import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { CallTimes } from "../../src/limiter/call-times.ts";
import { Stats } from "../../src/limiter/stats.ts";
import { seeded } from "../support/random.ts";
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

test("keys are bounded, and counts are not", async () => {
  const stats = new Stats({ maxKeys: 2, history: 3 });
  const limiter = new Limiter({ rules: "100/second", onDecision: stats.record });
  for (const key of ["a", "b", "a", "c", "a"]) await limiter.limit(key);
  expect([stats.keys(), stats.callsIn("1s"), stats.figures().calls]).toEqual([["c", "a"], 5, 5]);
});

test("5,000 calls are counted exactly, over any span", async () => {
  const stats = new Stats();
  const limiter = new Limiter({ rules: "10k/minute", onDecision: stats.record });
  for (let n = 0; n < 5000; n++) {
    vi.advanceTimersByTime(10);
    await limiter.limit("k");
  }
  for (const key of [undefined, "k"]) {
    expect(["60s", "49990ms", "30s", "1s"].map((span) => stats.callsIn(span, key))).toEqual([5000, 4999, 3000, 100]);
  }
});

test.for([
  [true, 10_000, 1.005],
  [false, 500, 1.05],
])("with spare room %s, a million calls fit %i groups, and no count is low or far over", ([spare, groups, over]) => {
  const random = seeded(1);
  const [history, times] = [new CallTimes(1000), [START]];
  while (times.length < 1_000_000) times.push(times.at(-1) + 1 + random.int(0, 20));
  for (const time of times) history.add(time, spare);
  expect(history.groups).toBeLessThanOrEqual(groups);
  expect([history.after(0), history.after(times.at(-1001))]).toEqual([1_000_000, 1000]);
  for (let calls = 1001; calls < times.length; calls = Math.ceil(calls * 1.05)) {
    expect(history.after(times.at(-calls - 1))).toSatisfy((count) => count >= calls && count <= calls * over);
  }
});

test("efficiency over a recent span is its cost over the slowest rule's rate, whatever came before", async () => {
  const stats = new Stats({ history: 5 });
  const limiter = new Limiter({ rules: ["10/second", "240/minute"], onDecision: stats.record });
  await limiter.limit("idle");
  await limiter.limit("a");
  vi.advanceTimersByTime(3_600_000);
  for (let n = 0; n < 20; n++) {
    vi.advanceTimersByTime(1000);
    await limiter.limit("a", { cost: n < 10 ? 1 : 3 });
    await limiter.limit("b", { cost: n < 19 ? 11 : 10 });
  }
  expect(["10s", "20s", "40s"].map((span) => stats.efficiencyIn(span, "a"))).toEqual([30 / 40, 40 / 80, 40 / 160]);
  expect([stats.efficiencyIn("10s"), stats.efficiencyIn("1s", "b")]).toEqual([40 / 80, 1]);
  expect([stats.efficiencyIn("10s", "idle"), stats.efficiencyIn("10s", "unseen")]).toEqual([0, 0]);
});
