import { expect, test, vi } from "vitest";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();

function broken(fault, options) {
  const store = Object.assign(slowStore(), { fault });
  return [new Limiter({ rules: "2/hour", store, timeoutMs: 200, onStoreError: "allow", ...options }), store];
}

test.for([
  ["throw", { name: "StoreError", code: "timeout" }],
  ["allow", { allowed: true, degraded: true }],
  ["deny", { allowed: false, degraded: true, reason: "store-error" }],
])("a hung store is answered by %s at timeoutMs", async ([onStoreError, answer]) => {
  expect(await finished(broken("hang", { onStoreError })[0].limit("k"))).toMatchObject(answer);
  expect(elapsed()).toBe(200);
});

test("a second store keeps limiting, and takes the refunds of its own charges", async () => {
  const [limiter, store] = broken(new Error("down"), { onStoreError: memoryStore() });
  const decision = await limiter.limit("k");
  expect([decision.degraded, await passing(limiter, 5)]).toEqual([true, 1]);
  await limiter.refund(decision);
  expect(await passing(limiter, 5)).toBe(1);
  store.fault = undefined;
  vi.advanceTimersByTime(1000);
  expect(await limiter.limit("k")).toMatchObject({ allowed: true, degraded: false, remaining: 1 });
});

test("a dead store costs no waiting, and is probed once a second until it recovers", async () => {
  const [limiter, store] = broken("hang");
  for (const key of ["a", "b", "c"]) await finished(limiter.limit(key));
  expect([await passing(limiter, 50, {}, "d"), store.calls.length, elapsed()]).toEqual([50, 3, 600]);
  vi.advanceTimersByTime(1000);
  await finished(Promise.all([limiter.limit("a"), limiter.limit("b"), limiter.limit("c")]));
  expect(store.calls.length).toBe(4);
  store.fault = undefined;
  vi.advanceTimersByTime(1000);
  expect(await passing(limiter, 5)).toBe(2);
});

test("one failing key does not open the breaker for the others", async () => {
  const [limiter] = broken(({ key }) => key === "flooded" && new Error("slow"));
  await passing(limiter, 50, {}, "flooded");
  expect(await passing(limiter, 5)).toBe(2);
});

test.for(["unauthorized", "rejected", "corrupt", "newer-version"])(
  "%s is an error, not an outage to hide",
  async (code) => {
    const [limiter] = broken(new StoreError(code, "no"));
    for (let n = 0; n < 5; n++) await expect(limiter.limit("k")).rejects.toMatchObject({ code });
  },
);

test("a reset that did not reach the store says so, whatever onStoreError is", async () => {
  await expect(broken(new Error("down"))[0].reset("k")).rejects.toMatchObject({ code: "unavailable" });
});

test("a limiter in shadow mode never breaks the traffic that it watches", async () => {
  const [limiter] = broken(new Error("down"), { shadow: true, onStoreError: "deny" });
  expect(await limiter.limit("k")).toMatchObject({ allowed: true, degraded: true });
});
