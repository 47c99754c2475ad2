import { expect, test, vi } from "vitest";
import { StoreError } from "../../src/index.ts";
import { excess } from "../local/guarantees.ts";
import { delay, fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { ALGORITHMS, GCRA, pass, queue } from "./support.ts";

const elapsed = withFakeTimers();
const asCalls = (...lists) =>
  lists
    .flat()
    .sort((a, b) => a - b)
    .map((time) => ({ time, cost: 1 }));

test.for(ALGORITHMS)(
  "under %s, an instance that dies with a backlog holds the next up for under 2 s",
  async (algorithm) => {
    const { start } = fleetOf({ rules: { algorithm, limit: 5, window: "1s" } });
    for (let run = 0; run < 4; run++) {
      const [limiter, began] = [start(), elapsed()];
      const times = queue(limiter, 300);
      await pass(3300);
      limiter.fault = "dead";
      expect(times[0] - began).toBeLessThan(2000);
      vi.clearAllTimers();
      vi.setSystemTime(Date.now() - elapsed() + began + 3300);
    }
  },
);

test.for(ALGORITHMS)("under %s, one call does not wait behind another instance's backlog", async (algorithm) => {
  const { start } = fleetOf({ rules: { algorithm, limit: 5, window: "1s" } });
  queue(start(), 300);
  await pass(3300);
  const lone = queue(start(), 1);
  await pass(2000);
  expect(lone).toHaveLength(1);
});

test.for(["frames", "fixed-window", "token-bucket", "gcra"])(
  "under %s, three instances share the whole rate",
  async (algorithm) => {
    const rule = { algorithm, limit: 10, window: "1000ms" };
    const { start } = fleetOf({ rules: rule }, 0);
    const lists = [queue(start(), 400), queue(start(), 400), queue(start(), 400)];
    await pass(29_990);
    const calls = asCalls(...lists);
    expect(calls.length).toBe(algorithm === "token-bucket" ? 309 : 300);
    expect(excess(calls, rule)).toBeLessThanOrEqual(0);
    for (const times of lists) expect(times.length).toBeGreaterThan(80);
  },
);

test.for([
  ["a plain cost", "10000/minute", (amount) => amount],
  ["a unit", ["500/minute", { limit: 10_000, window: "1m", unit: "tokens" }], (tokens) => ({ tokens })],
  ["a bucket", { algorithm: "token-bucket", limit: 10_000, window: "1m" }, (amount) => amount],
])("with %s, 50 jobs estimated at 4,000 and settled at 200 all start within 2 minutes", async ([, rules, cost]) => {
  const limiter = fleetOf({ rules }).start();
  const starts = [];
  async function job() {
    const decision = await limiter.wait("k", { cost: cost(4000) });
    starts.push(elapsed());
    await delay(1000);
    await limiter.settle(decision, cost(200));
  }
  await finished(Promise.all(Array.from({ length: 50 }, job)));
  expect(starts).toHaveLength(50);
  expect(starts[49]).toBeLessThan(120_000);
});

test.for(ALGORITHMS)(
  "under %s, aborting 1,000 waits takes a few store calls, and opens the gate",
  async (algorithm) => {
    const { start, exact } = fleetOf({ rules: { algorithm, limit: 1, window: "1s" } });
    const limiter = start();
    const controller = new AbortController();
    const times = queue(limiter, 1000, { signal: controller.signal });
    await pass(500);
    const before = limiter.calls.length;
    controller.abort();
    await pass(100);
    expect((await times.all).filter(({ status }) => status === "rejected")).toHaveLength(999);
    expect(limiter.calls.length - before).toBe(1);
    expect((await exact.peek("k")).retryAfterMs).toBeLessThanOrEqual(algorithm === "sliding-counter" ? 1400 : 410);
  },
);

test("a wait moves up when those before it are aborted", async () => {
  const limiter = fleetOf({ rules: "1/second" }, 0).start();
  const controller = new AbortController();
  await limiter.limit("k");
  queue(limiter, 10, { signal: controller.signal });
  const eleventh = queue(limiter, 1);
  await pass(500);
  controller.abort();
  await finished(eleventh.all);
  expect(eleventh).toEqual([1000]);
});

test.for([0, 20, 200])(
  "calls stay paced after the event loop stalls, with a round trip of %i ms",
  async (roundTripMs) => {
    const times = queue(fleetOf({ rules: GCRA }, roundTripMs).start(), 60);
    await pass(2050);
    // The clock moves on, and then every timer that has come due fires at once.
    const { timers } = setTimeout.clock;
    vi.setSystemTime(Date.now() + 1000);
    for (const timer of timers.values?.() ?? Object.values(timers))
      timer.callAt = Math.max(Date.now(), timer.callAt - 1000);
    await finished(times.all);
    const afterStall = times.filter((time) => time > 3000);
    expect(times).toHaveLength(60);
    expect(Math.min(...afterStall.slice(1).map((time, n) => time - afterStall[n]))).toBeGreaterThanOrEqual(60);
    expect(excess(asCalls(afterStall), { limit: 10, window: "950ms" })).toBeLessThanOrEqual(0);
  },
);

test("one caller asks for all that wait for a slot", async () => {
  const { start, exact } = fleetOf({ rules: { algorithm: "concurrency", limit: 1 } });
  const [limiter, held] = [start(), await exact.limit("k")];
  const order = [];
  const all = Promise.all(Array.from({ length: 100 }, (_, n) => limiter.run("k", () => order.push(n))));
  await pass(3000);
  // Four polls a second, after a few quick ones.
  expect(limiter.calls.length).toBeLessThanOrEqual(4 * 3 + 5);
  limiter.calls.length = 0;
  await exact.release(held);
  await finished(all);
  expect(order).toEqual(Array.from({ length: 100 }, (_, n) => n));
  // A take and a release for each, and next to nothing else.
  expect(limiter.calls.length).toBeLessThanOrEqual(2 * 100 + 5);
});

test("one caller asks for all that wait at low priority", async () => {
  const limiter = fleetOf({ rules: "20/second", priorities: { low: 0.5 } }).start();
  const times = queue(limiter, 100, { priority: "low" });
  await finished(times.all);
  expect([times.length, Math.floor(times[99] / 1000)]).toEqual([100, 9]);
  // Three for each second's turns, however many wait.
  expect(limiter.calls.length).toBeLessThanOrEqual(3 * 10);
});

test.for([
  ["block", (limiter) => limiter.block("k", "10s")],
  ["pause", (limiter) => limiter.overloaded("k", { pauseMs: 10_000 })],
])("a %s from another instance holds back all but the next turn", async ([, stop]) => {
  const { start, exact } = fleetOf({ rules: GCRA });
  const times = queue(start(), 100);
  await pass(1050);
  await stop(exact);
  await finished(times.all);
  expect(times.filter((time) => time > 1050 && time < 11_050)).toHaveLength(1);
  expect(times).toHaveLength(100);
});

test("a block by the same instance holds back even a distant turn", async () => {
  const limiter = fleetOf({ rules: "1/minute" }, 0).start();
  const times = queue(limiter, 2);
  await pass(1000);
  await limiter.block("k", "5m");
  await finished(times.all);
  expect(times).toEqual([0, 301_000]);
});

test.for([
  ["a plain cost", "100/second", (amount) => amount],
  ["a unit", { limit: 100, window: "1s", unit: "tokens" }, (tokens) => ({ tokens })],
  [
    "a slow bucket of units",
    { algorithm: "token-bucket", limit: 100, window: "5s", unit: "tokens" },
    (tokens) => ({ tokens }),
  ],
])("with %s, a large cost is not starved by another instance's small ones", async ([, rules, cost]) => {
  const { start } = fleetOf({ rules });
  queue(start(), 3000, { cost: cost(2) });
  await pass(2500);
  const large = queue(start(), 1, { cost: cost(100) });
  await pass(12_000);
  expect(large).toHaveLength(1);
});

test("a long lone wait takes one store call", async () => {
  const { start, exact } = fleetOf({ rules: "1/hour" }, 0);
  const limiter = start();
  await exact.limit("k");
  const times = queue(limiter, 1);
  await finished(times.all);
  expect([times, limiter.calls.length]).toEqual([[3_600_000], 1]);
});

test("a wait behind a backlog is refused at once if maxWaitMs is plainly too short", async () => {
  const limiter = fleetOf({ rules: GCRA }, 0).start();
  queue(limiter, 100);
  await pass(10);
  expect(await limiter.wait("k", { maxWaitMs: 5000 })).toMatchObject({ allowed: false, reason: "limit" });
  const inTime = queue(limiter, 1, { maxWaitMs: 10_000 });
  await finished(inTime.all);
  expect(inTime).toEqual([10_000]);
});

test("a short outage neither fails a backlog nor lets it out", async () => {
  const limiter = fleetOf({ rules: GCRA, onStoreError: "allow" }).start();
  const times = queue(limiter, 60);
  await pass(1050);
  limiter.fault = new StoreError("unavailable", "It is down.");
  await pass(4000);
  limiter.fault = undefined;
  await finished(times.all);
  expect(times).toHaveLength(60);
  expect(excess(asCalls(times), { limit: 11, window: "1000ms" })).toBeLessThanOrEqual(0);
});

test("after an outage of 10 s, onStoreError answers for the backlog", async () => {
  const limiter = fleetOf({ rules: GCRA }).start();
  const times = queue(limiter, 60);
  await pass(1050);
  limiter.fault = new StoreError("unavailable", "It is down.");
  const ends = await finished(times.all);
  expect(ends.slice(12).map(({ reason }) => reason.code)).toEqual(Array(48).fill("unavailable"));
  expect(Math.floor(elapsed() / 1000)).toBe(11);
});

test.for(["0/hour", "1/hour"])("a wait under an assignment of %s ends with that assignment", async (rules) => {
  const { start, exact } = fleetOf({ rules: "100/minute" }, 0);
  await exact.assign("k", { rules, for: "10s" });
  await exact.limit("k");
  expect(await exact.limit("k")).toMatchObject({ reason: "limit", retryAfterMs: 10_000 });
  const times = queue(start(), 2);
  await pass(11_000);
  expect(times).toEqual([10_000, 10_000]);
});

test("a key that is upgraded does not stand behind a turn from its old limit", async () => {
  const { start, exact } = fleetOf({ rules: "1/hour" }, 0);
  queue(start(), 2);
  await pass(1000);
  await exact.assign("k", { rules: "1000/hour" });
  expect(await exact.limit("k")).toMatchObject({ allowed: true, remaining: 997 });
});

test("a line notices that another instance has lifted a block", async () => {
  const { start, exact } = fleetOf({ rules: "100/minute" }, 0);
  await exact.block("k", "1d");
  const times = queue(start(), 1);
  await pass(10_000);
  await exact.unblock("k");
  await pass(60_000);
  expect(times).toEqual([21_000]);
});

test("waiting five minutes for a slot takes under 300 store calls", async () => {
  const { start, exact } = fleetOf({ rules: { algorithm: "concurrency", limit: 1, window: "1h" } });
  const [held, limiter] = [await exact.limit("k"), start()];
  const times = queue(limiter, 1);
  await pass(300_000);
  await exact.release(held);
  await pass(3000);
  expect([times.length, limiter.calls.length < 300]).toEqual([1, true]);
});
