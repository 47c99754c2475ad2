import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { delay, fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { pass, queue } from "./support.ts";

const elapsed = withFakeTimers();
const slots = (limit, more) => ({ algorithm: "concurrency", limit, ...more });
const jobs = (limiter, count, ms, options) =>
  Promise.all(Array.from({ length: count }, (_, n) => limiter.run("k", () => delay(ms + 37 * (n % 7)), options)));

test.for([10, 1000, 10_000, 60_000])("90 jobs of %i ms on 3 slots take at most 6 operations each", async (ms) => {
  const limiter = fleetOf({ rules: slots(3, { window: "1h" }) }).start();
  await finished(jobs(limiter, 90, ms));
  expect(limiter.calls.flat().length).toBeLessThanOrEqual(6 * 90);
  expect(elapsed()).toBeLessThan(31 * (ms + 200));
});

test.for([
  ["slots", slots(5), 3, 1, 20],
  ["slots, with no round trip", slots(5), 5, 1, 0],
  ["units in flight", slots(500, { unit: "tokens" }), { tokens: 300 }, { tokens: 100 }, 20],
])("a call that needs many %s is served beside another instance's stream of small ones", async (row) => {
  const [, rules, large, small, roundTripMs] = row;
  const { start } = fleetOf({ rules }, roundTripMs);
  const stream = jobs(start(), 300, 700, { cost: small });
  await pass(3000);
  const began = await finished(start().run("k", elapsed, { cost: large }));
  expect(began).toBeLessThan(3000 + 4000);
  expect(await finished(stream)).toHaveLength(300);
});

test("calls that each need most of the slots all get them, from any number of instances", async () => {
  const { start } = fleetOf({ rules: slots(5) });
  jobs(start(), 100, 700);
  await pass(1000);
  const began = await finished(Promise.all([3, 4, 5].map((cost) => start().run("k", elapsed, { cost }))));
  expect(Math.max(...began)).toBeLessThan(10_000);
});

test("a call that dies while it claims slots holds the others up for under 2 s", async () => {
  const { start, exact } = fleetOf({ rules: slots(5, { window: "1h" }) });
  await exact.limit("k", { cost: 3 });
  const large = start();
  queue(large, 1, { cost: 3 });
  await pass(5000);
  expect((await exact.limit("k")).allowed).toBe(false);
  large.fault = "dead";
  await pass(2000);
  expect((await exact.limit("k")).allowed).toBe(true);
});

test("a call of low priority claims nothing", async () => {
  const { start, exact } = fleetOf({ rules: slots(5, { window: "1h" }), priorities: { low: 0.2 } });
  await exact.limit("k", { cost: 3 });
  queue(start(), 1, { cost: 3, priority: "low" });
  await pass(5000);
  expect((await exact.limit("k")).allowed).toBe(true);
});

test("a line that has lost its slot to another instance soon sees it free again", async () => {
  const { start, exact } = fleetOf({ rules: slots(1, { window: "1h" }) });
  const limiter = start();
  const held = await exact.limit("k");
  const times = queue(limiter, 1);
  await pass(1000);
  limiter.release(held);
  await pass(15);
  const other = await exact.limit("k");
  await pass(6000);
  await exact.release(other);
  await pass(300);
  expect(times).toHaveLength(1);
});

test("a slot that is freed while the line is asking is taken at once", async () => {
  const { shared, exact } = fleetOf({ rules: slots(1) });
  const held = await exact.limit("k");
  // A refusal takes longer to come back than a release.
  async function apply(gate, operations) {
    const results = shared.apply(gate, operations);
    if (results[0].outcome !== "ok") await delay(100);
    return results;
  }
  const limiter = new Limiter({ rules: slots(1), store: { apply } });
  const times = queue(limiter, 1);
  await pass(50);
  await limiter.release(held);
  await finished(times.all);
  expect(times).toEqual([100]);
});
