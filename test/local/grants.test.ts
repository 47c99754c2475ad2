import { expect, test, vi } from "vitest";
import { Limiter, StoreError } from "../../src/index.ts";
import { fleetOf } from "../support/fleet.ts";
import { withFakeTimers } from "../support/timers.ts";
import { count, stream } from "./traffic.ts";

withFakeTimers();
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const used = async (exact, options) => {
  const { limit, remaining } = await exact.peek("k", options);
  return limit - remaining;
};

test("a busy key is answered from grants, and only its first calls wait", async () => {
  const { start } = fleetOf({ rules: "100000/minute", local: true });
  const limiter = start();
  const decisions = await stream(limiter, 1000, 30);
  expect(decisions.findLastIndex(({ local }) => !local)).toBe(2);
  expect([count(decisions, "allowed"), limiter.calls.length]).toEqual([1000, 9]);
});

test("a quiet key asks for no grant", async () => {
  const limiter = fleetOf({ rules: "1000/minute", local: true }).start();
  await stream(limiter, 10, 15_000);
  expect(limiter.calls.map((operations) => operations.map(({ kind }) => kind))).toEqual(Array(10).fill(["take"]));
});

test("what was not used is handed back at the grant's end", async () => {
  const { start, exact } = fleetOf({ rules: "10000/hour", local: true });
  await stream(start(), 50, 30);
  expect(await used(exact)).toBeGreaterThan(50);
  await pass(10_100);
  expect([await used(exact), vi.getTimerCount()]).toEqual([50, 0]);
});

const ALGORITHMS = ["frames", "sliding-log", "fixed-window", "sliding-counter", "token-bucket"];

test.for(ALGORITHMS.flatMap((algorithm) => [0, 5, 30].map((gapMs) => [algorithm, gapMs])))(
  "under %s, one instance with calls %i ms apart gets exactly the limit",
  async ([algorithm, gapMs]) => {
    const limiter = fleetOf({ rules: { algorithm, limit: 300, window: "30d" }, local: true, penalty: "1h" }).start();
    const decisions = await stream(limiter, 300, gapMs);
    expect(count(decisions, "allowed")).toBe(300);
    expect(count(await stream(limiter, 20, gapMs), "allowed")).toBe(0);
  },
);

test("costs, tiers and priorities each get exactly their share", async () => {
  const options = { rules: "200/day", tiers: { pro: "1000/day" }, priorities: { low: 0.5 }, local: true };
  const limiter = fleetOf(options).start();
  const allowed = async (calls, call) => count(await stream(limiter, calls, 30, call), "allowed");
  expect(await allowed(60, { priority: "low", cost: 2 })).toBe(50);
  expect(await allowed(40, { cost: 3 })).toBe(33);
  expect(await allowed(900, { tier: "pro" })).toBe(801);
  expect(await allowed(5, {})).toBe(0);
});

test("remaining is never too high", async () => {
  const { start } = fleetOf({ rules: "400/day", local: true }, 0);
  const limiters = [start(), start(), start()];
  let left = 400;
  for (let n = 0; n < 450; n++) {
    const { allowed, remaining } = await limiters[n % 3].limit("k");
    if (allowed) left--;
    expect(remaining).toBeLessThanOrEqual(left);
    await pass(10);
  }
});

test("a dead instance only loses its units", async () => {
  const { start, exact } = fleetOf({ rules: "1000/minute", local: true });
  const limiter = start();
  await stream(limiter, 50, 30);
  limiter.fault = "dead";
  expect(await used(exact)).toBeGreaterThan(50);
  await pass(70_000);
  expect(await used(exact)).toBe(0);
});

test("during an outage a grant is good until its end, and no longer", async () => {
  const limiter = fleetOf({ rules: "100000/minute", local: true, onStoreError: "deny" }).start();
  await stream(limiter, 300, 30);
  limiter.fault = new StoreError("unavailable", "It is down.");
  const during = await stream(limiter, 12, 1000);
  expect(during.slice(0, 3)).toMatchObject(Array(3).fill({ allowed: true, local: true, degraded: false }));
  expect(during.slice(10)).toMatchObject(Array(2).fill({ allowed: false, reason: "store-error" }));
});

test("a grant ends with its fixed window", async () => {
  const { start, exact } = fleetOf({ rules: { algorithm: "fixed-window", limit: 5000, window: "1m" }, local: true });
  const limiter = start();
  await pass(57_000);
  await stream(limiter, 100, 25);
  await pass(600);
  expect((await stream(limiter, 1, 0))[0].local).toBeUndefined();
  await pass(11_000);
  expect(await used(exact)).toBe(1);
});

test.for([
  ["a block", (limiter) => limiter.block("k", "1h")],
  ["an assignment", (limiter) => limiter.assign("k", { rules: "1/hour" })],
])("%s shows within a grant's life, and at once on the instance that made it", async ([, change]) => {
  const { start } = fleetOf({ rules: "100000/hour", local: true });
  const [here, there] = [start(), start()];
  await stream(here, 100, 30);
  await stream(there, 100, 30);
  await Promise.all([change(here), pass(20)]);
  expect(count(await stream(here, 5, 30), "allowed")).toBe(0);
  expect(count((await stream(there, 120, 100)).slice(100), "allowed")).toBe(0);
});

test("after a reset elsewhere, old grants take nothing from the new count", async () => {
  const { start, exact } = fleetOf({ rules: "1000/hour", local: true });
  await stream(start(), 100, 30);
  await exact.reset("k");
  await pass(1);
  await exact.limit("k", { cost: 500 });
  await pass(11_000);
  expect(await used(exact)).toBe(500);
});

test("a local decision is refunded once, before or after its grant has gone back", async () => {
  const { start, exact } = fleetOf({ rules: "10000/hour", local: true });
  const limiter = start();
  const [early, late, settled] = (await stream(limiter, 50, 30, { cost: 2 })).slice(-3);
  const calls = limiter.calls.length;
  await Promise.all([limiter.refund(early), limiter.refund(early)]);
  expect([early.local, limiter.calls.length]).toEqual([true, calls]);
  await Promise.all([limiter.settle(settled, 7), pass(11_000)]);
  await Promise.all([limiter.refund(late), limiter.refund(late), limiter.refund(early), pass(100)]);
  expect(await used(exact)).toBe(100 - 2 - 2 + 5);
});

test.for([
  ["concurrency", { rules: { algorithm: "concurrency", limit: 1000 } }, () => ({})],
  ["units", { rules: { limit: 1000, window: "1m", unit: "tokens" } }, () => ({ cost: { tokens: 1 } })],
  ["an id", { rules: "1000/minute" }, (n) => ({ id: `call ${n}` })],
])("a call with %s always goes to the store", async ([, options, call]) => {
  const limiter = fleetOf({ ...options, local: { slack: 5 } }, 0).start();
  for (let n = 0; n < 50; n++) expect((await limiter.limit("k", call(n))).local).toBeUndefined();
  expect(limiter.calls.length).toBe(50);
});

test("grants belong to the store and the name, so a limiter may be made for each call", async () => {
  const options = { name: "api", rules: "100000/minute", local: true };
  const { store } = fleetOf(options).start();
  const anew = { limit: (key) => new Limiter({ ...options, store }).limit(key) };
  expect(count(await stream(anew, 200, 30), "local")).toBe(197);
});

test("a wait is not held up by its own instance's grant", async () => {
  const limiter = fleetOf({ rules: "400/hour", local: true }).start();
  await stream(limiter, 100, 30);
  const [decision] = await Promise.all([limiter.wait("k", { cost: 300, maxWaitMs: 500 }), pass(500)]);
  expect(decision).toMatchObject({ allowed: true, remaining: 0 });
});

test.for(["here", "elsewhere"])("a local decision that is refunded twice, first %s, comes back once", async (first) => {
  const { start, exact } = fleetOf({ rules: "100/hour", local: true }, 0);
  const limiter = start();
  await exact.limit("k", { cost: 30 });
  await stream(limiter, 4, 10);
  const decision = await limiter.limit("k", { cost: 2 });
  expect(decision.local).toBe(true);
  for (const each of first === "here" ? [limiter, exact] : [exact, limiter])
    await each.refund(structuredClone(decision));
  expect(count(await stream(limiter, 100, 10), "allowed")).toBe(66);
});

test("an overrun that fills the gate stops the instance's own grant", async () => {
  const limiter = fleetOf({ rules: "1000/minute", local: true }, 0).start();
  const decision = (await stream(limiter, 60, 10)).at(-1);
  await limiter.settle(decision, 5000);
  expect([decision.local, (await limiter.limit("k")).allowed]).toEqual([true, false]);
});

test("a peek expects the units that this instance still holds", async () => {
  const limiter = fleetOf({ rules: "1000/minute", local: true }).start();
  await stream(limiter, 300, 50);
  const [{ remaining, expected, rules }] = await Promise.all([limiter.peek("k"), pass(100)]);
  expect([remaining < 700, expected, rules[0].expected]).toEqual([true, 700, 700]);
});
