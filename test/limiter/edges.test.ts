import { expect, test, vi } from "vitest";
import { StoreError } from "../../src/index.ts";
import { delay } from "../support/fleet.ts";
import { flooded, tappedLimiter } from "../support/tapped.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();
const API = { rules: "5/minute" };
const WITH_SECOND = { ...API, onStoreError: "memory", onError() {} };
const down = () => Promise.reject(new StoreError("unavailable", "It is down."));

test("a key whose assignment changes at every try is given up after six", async () => {
  const { limiter, exact, tap } = tappedLimiter(API);
  tap.via = (apply) => exact.assign("k", { rules: `${tap.calls.length}/hour` }).then(() => apply());
  await expect(limiter.limit("k")).rejects.toThrow("keeps changing");
  expect(tap.calls.length).toBe(6);
});

test("a known assignment costs no second call, however many other keys come and go", async () => {
  const { limiter, tap } = tappedLimiter(API);
  await limiter.assign("k", { rules: "9/hour" });
  await vi.advanceTimersByTimeAsync(2000);
  await limiter.block("other", "1s");
  await limiter.limit("k");
  expect(tap.sent("take").length).toBe(1);
});

test("an instance forgets assignments beyond 40,000, even within one instant", async () => {
  const { limiter, tap } = tappedLimiter({ ...API, name: "policy:api" });
  for (let n = 0; n < 40_000; n++) await limiter.assign(n, { startDay: 2 });
  await limiter.limit(0);
  expect(tap.sent("take").length).toBe(2);
});

test("a refund that a flooded gate did not apply fails, and can be made again", async () => {
  const { limiter, exact, tap } = tappedLimiter(API);
  const decision = await limiter.limit("k");
  tap.via = flooded;
  await expect(limiter.refund(decision)).rejects.toThrow("flooded");
  tap.via = (apply) => apply();
  await limiter.refund(decision);
  expect((await exact.peek("k")).remaining).toBe(5);
});

test("a repeated refund makes no store call", async () => {
  const { limiter, tap } = tappedLimiter({ rules: ["5/minute", { algorithm: "concurrency", limit: 2 }] });
  const decision = await limiter.limit("k");
  await limiter.refund(decision);
  await limiter.refund(decision);
  expect(tap.calls.length).toBe(2);
});

test("a block takes one round trip, where the limiter has no slack", async () => {
  const { limiter, tap } = tappedLimiter(API);
  tap.via = (apply) => delay(20).then(() => apply());
  expect(await finished(limiter.block("k", "1h").then(elapsed))).toBe(20);
});

test.for([
  ["a block", (limiter) => limiter.block("k", "1h"), { reason: "blocked" }],
  ["an assignment", (limiter) => limiter.assign("k", { rules: "9/hour" }), { limit: 9 }],
])("%s that was made here holds on the second store", async ([, change, expected]) => {
  const { limiter, tap } = tappedLimiter(WITH_SECOND);
  await change(limiter);
  tap.via = down;
  expect(await limiter.limit("k")).toMatchObject({ ...expected, degraded: true });
});

test("the overload of a call that the second store allowed does not pause the first", async () => {
  const { limiter, tap } = tappedLimiter(WITH_SECOND);
  tap.via = down;
  const decision = await limiter.limit("k");
  tap.via = (apply) => apply();
  await limiter.overloaded("k", { pauseMs: 1000, decision });
  expect((await limiter.limit("k")).allowed).toBe(true);
});

test("in an outage a unit that no known rule has is no error, since the key may have an assignment", async () => {
  const { limiter, tap } = tappedLimiter(WITH_SECOND);
  tap.via = down;
  expect((await limiter.limit("k", { cost: { tokens: 5 } })).allowed).toBe(true);
});

test("an outage of one gate is logged once, while others answer", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const { limiter, tap } = tappedLimiter({ ...API, onStoreError: "allow" });
  for (const key of ["bad", "good", "bad", "good"]) {
    tap.via = key === "bad" ? down : (apply) => apply();
    await limiter.limit(key);
  }
  expect(warn).toHaveBeenCalledTimes(1);
  warn.mockRestore();
});

test("no turn is reserved further ahead than a calendar's dates are known", async () => {
  const { limiter } = tappedLimiter({ rules: { limit: 1, calendar: "month", startDay: new Date().getUTCDate() } });
  await limiter.limit("k");
  expect((await limiter.reserve("k")).allowed).toBe(false);
});

test("a refusal under an assignment lasts no longer than that, and no turn is reserved beyond it", async () => {
  const { limiter } = tappedLimiter(API);
  await limiter.assign("k", { rules: "1/hour", for: "10m" });
  await limiter.limit("k");
  expect(await limiter.reserve("k")).toMatchObject({ allowed: false, retryAfterMs: 600_000 });
});

test("an assignment of no rules is seen to end", async () => {
  const { limiter } = tappedLimiter(API);
  await limiter.assign("k", { rules: [], for: "10m" });
  await vi.advanceTimersByTimeAsync(600_000);
  expect((await limiter.limit("k")).limit).toBe(5);
});

test("under fair, however much a client has asked for, it leaves at most 85% free", async () => {
  const { limiter } = tappedLimiter({ rules: "1000/hour", fair: true });
  for (let n = 0; n < 2000; n++) await limiter.limit("k", { client: "flood" });
  await limiter.reset("k");
  expect((await limiter.peek("k", { client: "flood" })).remaining).toBe(150);
});
