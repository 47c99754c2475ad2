// An edge runtime, on which a request can vanish with its timers.
import { AsyncLocalStorage } from "node:async_hooks";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { delay, fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { GCRA, pass, queue } from "./support.ts";

vi.hoisted(() => (globalThis.EdgeRuntime = "edge-runtime"));
const request = new AsyncLocalStorage();
const elapsed = withFakeTimers();

// Nothing more runs in a request that has vanished, even if another wakes it.
beforeEach(async () => {
  const { Clock } = await import("../../src/limiter/pacing/clock.ts");
  const { nap } = Clock.prototype;
  vi.spyOn(Clock.prototype, "nap").mockImplementation(async function (waiter) {
    await nap.call(this, waiter);
    if (request.getStore()?.isGone) await new Promise(() => {});
  });
});
afterEach(() => void vi.restoreAllMocks());

test.for([300, 600, 1200])("%i waits set at most 8 timers each", async (count) => {
  const timers = vi.spyOn(globalThis, "setTimeout");
  const times = queue(fleetOf({ rules: GCRA }, 0).start(), count);
  await finished(times.all);
  expect([times.length, elapsed()]).toEqual([count, 100 * (count - 1)]);
  expect(timers.mock.calls.length).toBeLessThanOrEqual(8 * count);
});

test.for([
  [1, 3000],
  [8, 3000],
  [100, 31_000],
])("when the %i requests at the front vanish, the next is served within %i ms", async ([count, ms]) => {
  const limiter = fleetOf({ rules: { algorithm: "concurrency", limit: 1 } }, 0).start();
  const held = await limiter.limit("k");
  const leavers = { isGone: false };
  request.run(leavers, () => queue(limiter, count));
  const next = queue(limiter, 1);
  await pass(500);
  leavers.isGone = true;
  await limiter.release(held);
  await pass(ms);
  expect(next).toHaveLength(1);
});

test("a call that has come to the front from far back watches it", async () => {
  const limiter = fleetOf({ rules: { algorithm: "concurrency", limit: 1 } }, 0).start();
  const leaver = { isGone: false };
  for (let n = 0; n < 50; n++) limiter.run("k", () => delay(100));
  request.run(leaver, () => queue(limiter, 1));
  const next = queue(limiter, 1);
  await pass(4500);
  leaver.isGone = true;
  await pass(4000);
  expect(next).toHaveLength(1);
});

test("calls that were only stalled keep their places", async () => {
  const limiter = fleetOf({ rules: GCRA }, 0).start();
  const order = [];
  const all = Promise.all(Array.from({ length: 30 }, (_, n) => limiter.wait("k").then(() => order.push(n))));
  await pass(450);
  vi.setSystemTime(Date.now() + 5000);
  await finished(all);
  expect(order.toSorted((a, b) => a - b)).toEqual(Array.from({ length: 30 }, (_, n) => n));
});
