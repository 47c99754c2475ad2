import { expect, test, vi } from "vitest";
import { rateLimitHeaders } from "../../src/adapters/http.ts";
import { entryText } from "../../src/core/check-in/entries.ts";
import { applyStored } from "../../src/format/apply.ts";
import { loadGate } from "../../src/format/load.ts";
import { Limiter, StoreError } from "../../src/index.ts";
import { fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { count, stream } from "./traffic.ts";

withFakeTimers();
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const SITE = { rules: "100/minute", local: { slack: 10 } };
const DOWN = new StoreError("unavailable", "It is down.");
const decided = (limiter, key) => Promise.all([limiter.limit(key), pass(100)]).then(([decision]) => decision);

/** A limiter on the fleet's store, whose check-ins go through `intercept`. */
function withCheckIns(shared, intercept, options = SITE) {
  const apply = (gate, operations) =>
    operations[0].kind === "check-in"
      ? intercept(() => shared.apply(gate, operations))
      : shared.apply(gate, operations);
  return new Limiter({ ...options, store: { apply } });
}

test("an instance checks in at most once in 10 s, and not at all without traffic", async () => {
  const limiter = fleetOf(SITE).start();
  for (let n = 0; n < 600; n++) await decided(limiter, `visitor ${n}`);
  await pass(3_600_000);
  expect([limiter.checkIns.length, limiter.calls.length]).toEqual([6, 0]);
});

test("only a new instance's first calls wait, for one round trip", async () => {
  const limiter = fleetOf(SITE).start();
  const waitOf = async (key, start = Date.now()) => (await limiter.limit(key)).local && Date.now() - start;
  expect(await finished(Promise.all(["a", "b", "c"].map((key) => waitOf(key))))).toEqual([20, 20, 20]);
  await pass(3_600_000);
  expect(await finished(Promise.all(["a", "b", "c"].map((key) => waitOf(key))))).toEqual([0, 0, 0]);
});

test.for([
  ["a block", (exact) => exact.block("k", "1h")],
  ["an assignment", (exact) => exact.assign("k", { rules: "0/hour" })],
])("%s holds on a new instance, on a busy one within 15 s, and on an idle one after one call", async ([, change]) => {
  const { start, exact } = fleetOf(SITE);
  const [busy, idle] = [start(), start()];
  await Promise.all([decided(busy, "other"), decided(idle, "other")]);
  await change(exact);
  expect(count(await stream(start(), 20, 0), "allowed")).toBe(0);
  for (let n = 0; n < 150; n++) await decided(busy, `visitor ${n}`);
  expect(count(await stream(busy, 20, 0), "allowed")).toBe(0);
  expect(count(await stream(idle, 20, 0), "allowed")).toBe(1);
});

test.for([
  [(exact) => exact.block("k", "1d"), (exact) => exact.unblock("k")],
  [(exact) => exact.assign("k", { rules: "500/minute" }), (exact) => exact.assign("k", null)],
])("a key gets slack again when its block or assignment is taken away (%#)", async ([change, undo]) => {
  const { start, exact } = fleetOf(SITE);
  await change(exact);
  expect((await decided(start(), "k")).local).toBeUndefined();
  await undo(exact);
  expect((await decided(start(), "k")).local).toBe(true);
});

test("a penalty holds on instances that start after its window has passed", async () => {
  const { start } = fleetOf({ ...SITE, penalty: "15m" });
  await stream(start(), 110, 30);
  await pass(600_000);
  expect((await decided(start(), "k")).reason).toBe("blocked");
});

test("what one instance finds at a key's gate, new ones learn", async () => {
  const { start, exact } = fleetOf({ ...SITE, rules: "100/hour" });
  await exact.limit("k", { cost: 100 });
  await stream(start(), 20, 1000);
  expect(count(await stream(start(), 5, 100), "allowed")).toBe(0);
});

test("instances that die after one call each are heard, so a quarter of the limit gets the key watched", async () => {
  const { start } = fleetOf({ ...SITE, rules: "100/hour" });
  const decisions = [];
  for (let n = 0; n < 300; n++) decisions.push(await decided(start(), "k"));
  expect([count(decisions, "local"), count(decisions, "allowed")]).toEqual([25, 125]);
});

test("a block fails if it cannot be announced", async () => {
  const limiter = withCheckIns(fleetOf(SITE).shared, () => Promise.reject(DOWN));
  await expect(limiter.block("k", "1h")).rejects.toBe(DOWN);
});

test("in an outage the last answer stands", async () => {
  const { start, exact } = fleetOf({ ...SITE, onStoreError: "deny", onError() {} });
  await exact.block("k", "1h");
  const limiter = start();
  await decided(limiter, "other");
  limiter.fault = DOWN;
  await pass(60_000);
  for (let n = 0; n < 3; n++) {
    expect([(await decided(limiter, "k")).allowed, (await decided(limiter, "visitor")).local]).toEqual([false, true]);
  }
});

test.for([
  ["is flooded", () => [{ outcome: "overloaded", now: 0, at: 0, openAt: 0, rules: [] }]],
  ["fails", () => Promise.reject(DOWN)],
  ["hangs", () => new Promise(() => {})],
])("if only the check-ins' gate %s, new instances leave decisions to the store", async ([, intercept]) => {
  const { shared } = fleetOf(SITE);
  const options = { ...SITE, rules: "100/hour" };
  const decisions = [];
  for (let n = 0; n < 30; n++) {
    const limiter = withCheckIns(shared, intercept, options);
    decisions.push(...(await finished(Promise.all(Array.from({ length: 5 }, () => limiter.limit("k"))))));
  }
  expect(count(decisions, "allowed")).toBe(100);
});

test("before a store that knows no check-ins, slack is given and a block succeeds", async () => {
  const older = vi.fn(() => [{ outcome: "ok", now: 0, at: 0, openAt: 0, rules: [] }]);
  const limiter = withCheckIns(fleetOf(SITE).shared, older);
  await limiter.block("blocked", "1h");
  expect([count(await stream(limiter, 9, 6000), "local"), older.mock.calls.length]).toEqual([9, 2]);
});

test("of 5,000 blocked keys none is served, and the messages keep their size", async () => {
  const { shared, exact } = fleetOf(SITE);
  for (let n = 0; n < 5000; n++) await exact.block(`crawler ${n}`, "1h");
  const sizes = [];
  const apply = (gate, operations) => {
    const results = shared.apply(gate, operations);
    if (operations[0].kind === "check-in") sizes.push([operations, results].map((part) => JSON.stringify(part).length));
    return results;
  };
  const limiter = new Limiter({ ...SITE, store: { apply } });
  const decisions = [];
  for (let n = 0; n < 5000; n++) decisions.push(await limiter.limit(`crawler ${n}`));
  await pass(10_000);
  await limiter.limit("visitor");
  await pass(1);
  expect([count(decisions, "allowed"), sizes.length]).toEqual([0, 2]);
  expect(sizes[1][0]).toBeLessThan(12_000);
  expect(sizes[1][1]).toBeLessThan(52_000);
});

test("the check-ins' gate is no key's, and holds no key", async () => {
  const { start, shared } = fleetOf({ ...SITE, name: "site" });
  const limiter = start();
  await decided(limiter, "a secret");
  await finished(limiter.block("a secret", "1h"));
  expect(JSON.stringify(limiter.checkIns)).not.toContain("secret");
  await expect(new Limiter({ name: "site", store: shared }).reset("")).rejects.toThrow("key: must be");
});

test("a first visit is told what it can expect, and a later one what the store has said", async () => {
  const { start, exact } = fleetOf(SITE);
  const limiter = start();
  const first = await decided(limiter, "k");
  expect(first).toMatchObject({ remaining: 9, expected: 99, rules: [{ remaining: 9, expected: 99 }] });
  expect(rateLimitHeaders(first)).toMatchObject({ "X-RateLimit-Remaining": "99" });
  await exact.limit("k", { cost: 40 });
  expect((await stream(limiter, 11, 4000)).map(({ expected }) => expected).slice(-3)).toEqual([90, 49, 48]);
});

test("a visitor who uses up its slack in a few seconds takes no grant", async () => {
  const limiter = fleetOf(SITE).start();
  await stream(limiter, 10, 3000);
  expect(limiter.calls.flat().map(({ kind }) => kind)).toEqual(["report", "peek"]);
});

test("the check-ins' gate outlasts the gaps between them, since to delete it each time would be billed", () => {
  const gate = loadGate(undefined, () => undefined, Date.now());
  const { change } = applyStored(gate, [
    { kind: "check-in", rules: [], notices: "", uses: entryText("abcdefg60000", 2400) },
  ]);
  expect(change.expires - Date.now()).toBe(600_000);
});
