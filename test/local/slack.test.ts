import { expect, test, vi } from "vitest";
import { Limiter, StoreError } from "../../src/index.ts";
import { fleetOf } from "../support/fleet.ts";
import { withFakeTimers } from "../support/timers.ts";
import { count, stream } from "./traffic.ts";

withFakeTimers();
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const SITE = { rules: "100/minute", local: { slack: 10 } };

test("a quiet key never reaches its gate, and sets no timer", async () => {
  const { start, shared } = fleetOf(SITE);
  const limiter = start();
  const decisions = await stream(limiter, 100, 7000);
  expect([count(decisions, "local"), limiter.calls.length, shared.size, vi.getTimerCount()]).toEqual([100, 0, 0, 0]);
});

test("used slack is reported without holding up a call, at the times when it was used", async () => {
  const { start, exact } = fleetOf(SITE);
  const limiter = start();
  expect(count(await stream(limiter, 10, 6000), "local")).toBe(10);
  expect([limiter.calls.length, (await exact.peek("k")).remaining]).toEqual([1, 91]);
  await pass(25_000);
  expect((await exact.peek("k")).remaining).toBe(95);
});

test.for([0, 5, 100])("one instance with calls %i ms apart gets exactly the limit", async (gapMs) => {
  const limiter = fleetOf({ ...SITE, rules: "100/hour" }).start();
  expect(count(await stream(limiter, 300, gapMs), "allowed")).toBe(100);
});

test("an instance that knows the key to be near its limit uses no slack until it recovers", async () => {
  const { start, exact } = fleetOf(SITE);
  await exact.limit("k", { cost: 100 });
  const limiter = start();
  expect(count(await stream(limiter, 100, 500), "allowed")).toBe(10);
  await pass(70_000);
  expect(count(await stream(limiter, 5, 5000), "local")).toBe(5);
});

const blockUnannounced = (store) =>
  store.apply({ name: "default", key: "k" }, [{ kind: "block", rules: [], blockFor: 3_600_000 }]);

test("a block that nobody has announced lets no more than the slack through", async () => {
  const { start, shared } = fleetOf(SITE);
  blockUnannounced(shared);
  expect(count(await stream(start(), 300, 2000), "allowed")).toBe(10);
});

test("a block made here shows at once, even for a key that it has never seen", async () => {
  const limiter = fleetOf(SITE, 0).start();
  await limiter.block("k", "1h");
  expect(await limiter.limit("k")).toMatchObject({ allowed: false, reason: "blocked" });
  await limiter.unblock("k");
  expect((await limiter.limit("k")).allowed).toBe(true);
});

test("an outage gives no new slack, and the report is charged once afterwards", async () => {
  const { start, exact } = fleetOf({ ...SITE, onStoreError: "deny" });
  const limiter = start();
  limiter.fault = new StoreError("unavailable", "It is down.");
  expect(count(await stream(limiter, 30, 100), "allowed")).toBe(10);
  limiter.fault = undefined;
  await pass(10_000);
  await stream(limiter, 1, 0);
  await pass(11_000);
  expect((await exact.peek("k")).remaining).toBe(89);
});

test("a refund gives the slack back without a store call", async () => {
  const limiter = fleetOf(SITE, 0).start();
  for (let n = 0; n < 50; n++) await limiter.refund(await limiter.limit("k"));
  expect(limiter.calls).toEqual([]);
});

test("a peek and the state count the slack that this instance has used", async () => {
  const limiter = fleetOf(SITE, 0).start();
  await stream(limiter, 3, 1000);
  expect((await limiter.peek("k")).remaining).toBe(97);
  await stream(limiter, 3, 1000);
  expect((await limiter.state("k")).remaining).toBe(94);
});

test("beyond 20,000 keys the store decides, and idle keys make way", async () => {
  const limiter = fleetOf(SITE, 0).start();
  const decisions = [];
  for (let n = 0; n < 20_010; n++) decisions.push(await limiter.limit(n));
  expect([count(decisions, "local"), count(decisions, "allowed")]).toEqual([20_000, 20_010]);
  await pass(61_000);
  expect((await limiter.limit("new")).local).toBe(true);
});

test.for([
  [{ rules: "100/minute", local: { slack: 51 } }, "local.slack: must be at most 50"],
  [{ rules: ["100/minute", "10/second"], local: { slack: 6 } }, "local.slack: must be at most 5"],
  [{ rules: "100/minute", tiers: { free: "4/minute" }, local: { slack: 3 } }, "local.slack: must be at most 2"],
  [{ rules: "100/minute", local: { slack: -1 } }, "local.slack"],
  [{ rules: "100/minute", local: { slak: 1 } }, "slak"],
  [{ rules: "100/minute", local: 10 }, "such as { slack: 10 }"],
])("%j is refused", ([options, message]) => {
  expect(() => new Limiter(options)).toThrow(message);
});

test("a slow client that the store has heard of meets a block that nobody has announced", async () => {
  const { start, shared } = fleetOf(SITE);
  const limiter = start();
  await stream(limiter, 10, 5500);
  blockUnannounced(shared);
  expect(count(await stream(limiter, 50, 7000), "allowed")).toBe(4);
});

test("a block made here, through a limiter without slack, shows at once", async () => {
  const limiter = fleetOf(SITE, 0).start();
  await new Limiter({ rules: SITE.rules, store: limiter.store }).block("k", "1h");
  expect((await limiter.limit("k")).reason).toBe("blocked");
});
