import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { useWaitUntil } from "../../src/stores/network/background.ts";
import { delay, fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { ALGORITHMS, GCRA, pass, queue } from "./support.ts";

const elapsed = withFakeTimers();
const HOUR = 3_600_000;

test.for(ALGORITHMS.flatMap((algorithm) => [1, 200].map((cost) => [algorithm, cost])))(
  "under %s, a cost of %i goes within seconds when another instance cancels a distant turn before it",
  async ([algorithm, cost]) => {
    const { start, exact } = fleetOf({
      rules: { algorithm, limit: 1000, window: "1h", ...(algorithm === "gcra" && { burst: 1000 }) },
    });
    const controller = new AbortController();
    await exact.limit("k", { cost: 500 });
    queue(start(), 1, { cost: 900, signal: controller.signal });
    await pass(100);
    const small = queue(start(), 1, { cost });
    await pass(60_000);
    expect(small).toEqual([]);
    controller.abort();
    await pass(7000);
    expect([small.length, (await exact.limit("k")).allowed]).toEqual([1, true]);
  },
);

test("an hour behind another instance's turn takes under 250 store calls, and loses no time", async () => {
  const { start, exact } = fleetOf({ rules: "1000/hour" }, 0);
  await exact.limit("k", { cost: 500 });
  queue(start(), 1, { cost: 900 });
  const limiter = start();
  const small = queue(limiter, 1);
  await finished(small.all);
  expect([small, limiter.calls.length < 250]).toEqual([[HOUR], true]);
});

test("instances take turns at a slow rate too, and use all of it", async () => {
  const { start } = fleetOf({ rules: { algorithm: "gcra", limit: 1, window: "60000ms" } }, 0);
  const lists = [0, 1, 2, 3].map(() => queue(start(), 100));
  await pass(40 * 60_000 - 1);
  expect(lists.flat()).toHaveLength(40);
  for (const times of lists) expect(times.length).toBeGreaterThanOrEqual(5);
});

test("a wait gets the turn of a reservation that was cancelled", async () => {
  const limiter = new Limiter({ rules: "1/minute" });
  const turns = [await limiter.reserve("k"), await limiter.reserve("k"), await limiter.reserve("k")];
  await limiter.refund(turns[1]);
  const times = queue(limiter, 1);
  await finished(times.all);
  expect(times).toEqual([60_000]);
});

test("a higher priority is not held up by a lower one, and each keeps its order", async () => {
  const limiter = fleetOf({ rules: "4/second", priorities: { low: 0.5 } }, 0).start();
  const order = [];
  const wait = (name, priority) => limiter.wait("k", { priority }).then(() => order.push(`${name}@${elapsed()}`));
  const lows = ["a", "b", "c", "d"].map((name) => wait(name, "low"));
  await pass(100);
  await finished(Promise.all([...lows, ...["X", "Y", "Z"].map((name) => wait(name))]));
  expect(order).toEqual(["a@0", "b@0", "X@100", "Y@100", "Z@1000", "c@1100", "d@2000"]);
});

test("eight priorities take hardly more store calls than one", async () => {
  const priorities = Object.fromEntries(Array.from({ length: 8 }, (_, n) => [`p${n}`, (n + 1) / 10]));
  async function callsWith(kinds) {
    const rules = { algorithm: "token-bucket", limit: 20, window: "1s" };
    const limiter = fleetOf({ rules, priorities }).start();
    const waits = Array.from({ length: 400 }, (_, n) => limiter.wait("k", { priority: `p${n % kinds}` }));
    expect((await finished(Promise.all(waits))).every(({ allowed }) => allowed)).toBe(true);
    return limiter.calls.length;
  }
  expect(await callsWith(8)).toBeLessThan(1.1 * (await callsWith(1)));
});

test("while there is room, a stream of calls of high priority does not hold back those of low", async () => {
  const limiter = fleetOf({ rules: "100000/second", priorities: { low: 0.5 } }).start();
  const timer = setInterval(() => limiter.wait("k"), 3);
  await pass(100);
  const low = queue(limiter, 1, { priority: "low" });
  await pass(100);
  clearInterval(timer);
  expect(low).toHaveLength(1);
});

test("a cheap call does not pass a dear one that came first", async () => {
  const limiter = fleetOf({ rules: { limit: 10, window: "1m", unit: "tokens" } }).start();
  const order = [];
  await finished(
    Promise.all([5, 8, 1].map((tokens) => limiter.wait("k", { cost: { tokens } }).then(() => order.push(tokens)))),
  );
  expect(order).toEqual([5, 8, 1]);
  expect((await finished(limiter.peek("k"))).rules[0].remaining).toBe(1);
});

test("a cost that can never fit is refused at once, behind any backlog", async () => {
  const limiter = new Limiter({ rules: "5/hour" });
  queue(limiter, 20);
  await pass(10);
  expect(await limiter.wait("k", { cost: 6 })).toMatchObject({ reason: "cost-too-large" });
});

test("a cost of 0 waits out a unit's debt, and otherwise stands behind nobody", async () => {
  const limiter = new Limiter({ rules: ["1/hour", { limit: 100, window: "1m", unit: "tokens" }] });
  const first = await limiter.limit("k", { cost: { tokens: 10 } });
  await limiter.settle(first, { tokens: 150 });
  const free = queue(limiter, 1, { cost: 0 });
  await pass(61_000);
  queue(limiter, 3);
  await pass(10);
  expect([free, (await limiter.wait("k", { cost: 0 })).allowed]).toEqual([[60_000], true]);
});

test("once its instance settles, a line books no distant turn, and so sees what others settle", async () => {
  const { start, exact } = fleetOf({ rules: "100/hour" }, 0);
  const limiter = start();
  const [own, others] = [await limiter.limit("k", { cost: 50 }), await exact.limit("k", { cost: 50 })];
  const times = queue(limiter, 1, { cost: 50 });
  await pass(100);
  await limiter.settle(own, 40);
  await pass(100);
  await exact.settle(others, 10);
  await finished(times.all);
  expect(times).toEqual([1100]);
});

test("behind estimates that are being settled, a wait is not refused for the length of the line", async () => {
  const limiter = fleetOf({ rules: "100/minute" }, 0).start();
  const job = (maxWaitMs) =>
    limiter.run("k", (decision) => delay(1000).then(() => limiter.settle(decision, 1)), { cost: 40, maxWaitMs });
  const jobs = Array.from({ length: 10 }, () => job());
  await pass(1500);
  expect(await finished(Promise.all([...jobs, job(65_000)]))).toHaveLength(11);
});

test("a block by the same instance holds back a turn that is on its way", async () => {
  const { start, exact } = fleetOf({ rules: "1/minute" }, 20);
  const limiter = start();
  await exact.limit("k");
  const inner = limiter.store.apply;
  limiter.store.apply = async (gate, operations) => {
    const results = await inner(gate, operations);
    if (operations[0].kind === "take") await delay(50);
    return results;
  };
  const times = queue(limiter, 1);
  await pass(15);
  limiter.block("k", "5m");
  await finished(times.all);
  expect(times[0]).toBeGreaterThanOrEqual(300_000);
});

test("a call whose deadline passes while the store is asked for it gets the store's answer", async () => {
  const limiter = fleetOf({ rules: "3/hour" }, 100).start();
  queue(limiter, 2);
  const hurried = queue(limiter, 1, { maxWaitMs: 160 });
  await finished(hurried.all);
  expect(hurried).toEqual([200]);
});

test("at its deadline, a call behind a line that is held up is refused without a store call", async () => {
  const { start, exact } = fleetOf({ rules: { algorithm: "concurrency", limit: 1 } }, 0);
  const limiter = start();
  await exact.limit("k");
  queue(limiter, 1);
  const ends = Array.from({ length: 50 }, () => limiter.wait("k", { maxWaitMs: 500 }));
  await pass(500);
  expect((await Promise.all(ends)).map(({ rule }) => rule)).toEqual(Array(50).fill("concurrency"));
  expect(limiter.calls.length).toBeLessThan(10);
});

test("a line keeps the pace on a store that is slower than its turns", async () => {
  const times = queue(fleetOf({ rules: { ...GCRA, limit: 100 } }, 200).start(), 1000);
  await finished(times.all);
  expect(times[999]).toBeLessThan(10_000 + 1000);
});

test("a call that takes the lead during a store call is not held up by the answer to a lower priority", async () => {
  const rules = [{ algorithm: "gcra", limit: 1, window: "1000ms" }, "10/hour"];
  const limiter = fleetOf({ rules, priorities: { low: 0.9 } }).start();
  queue(limiter, 2);
  queue(limiter, 1, { priority: "low" });
  await pass(100);
  const before = limiter.calls.length;
  while (limiter.calls.length === before) await pass(1);
  const high = queue(limiter, 1);
  await pass(2000);
  expect(high).toEqual([2020]);
});

test("a call under other rules is not refused for what holds the line up", async () => {
  const limiter = new Limiter({ rules: "1/second", tiers: { pro: "1000/second" } });
  const controller = new AbortController();
  queue(limiter, 100, { signal: controller.signal });
  await pass(10);
  const pro = queue(limiter, 1, { tier: "pro", maxWaitMs: 5000 });
  await pass(10);
  controller.abort();
  await finished(pro.all);
  expect(pro).toEqual([20]);
});

test("a leader takes no cancelled turn ahead of its own line's turns", async () => {
  const limiter = new Limiter({ rules: { algorithm: "gcra", limit: 1, window: "10ms" } });
  const turns = [await limiter.reserve("k"), await limiter.reserve("k"), await limiter.reserve("k")];
  const first = limiter.wait("k");
  await pass(0);
  await limiter.refund(turns[1]);
  const both = await finished(Promise.all([first, limiter.wait("k")]));
  expect(both[1].receipt.at).toBeGreaterThan(both[0].receipt.at);
});

test("calls whose turns fall together go in order, whichever of their timers fire first", async () => {
  const limiter = new Limiter({ rules: "3/second" });
  const order = [];
  const all = Promise.all([0, 1, 2, 3, 4, 5].map((n) => limiter.wait("k").then(() => order.push(n))));
  await pass(990);
  // Node keeps a list of timers for each length, so one that was set earlier can fire a little later.
  const { timers } = setTimeout.clock;
  [...(timers.values?.() ?? Object.values(timers))][0].callAt += 2;
  await finished(all);
  expect(order).toEqual([0, 1, 2, 3, 4, 5]);
});

test("10,000 calls that can all go take under 60 store calls, as batches grow", async () => {
  const limiter = fleetOf({ rules: "10000/hour" }).start();
  const times = queue(limiter, 10_000);
  await finished(times.all);
  expect([times.length, limiter.calls.length < 60]).toEqual([10_000, true]);
});

test("the line's store call is kept alive, since other requests depend on it", async () => {
  const waitUntil = vi.fn();
  useWaitUntil(waitUntil);
  await finished(queue(fleetOf({ rules: GCRA }).start(), 1).all);
  expect(waitUntil).toHaveBeenCalledOnce();
});
