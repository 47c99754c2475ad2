import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Limiter, memoryStore } from "../../src/index.ts";

beforeEach(() => vi.useFakeTimers({ now: Date.UTC(2030, 0, 1, 23, 59, 50) }));
afterEach(() => vi.useRealTimers());

/** A store that takes no shortcut: it is no memory store itself, and adds a rule that never binds. */
function slowStore() {
  const store = memoryStore();
  const idle = { id: "idle", meter: "periods", limit: 1e9, window: 1000 };
  return {
    apply: (gate, operations) =>
      store
        .apply(
          gate,
          operations.map((operation) => ({ ...operation, rules: [...operation.rules, idle] })),
        )
        .map((result) => ({ ...result, rules: result.rules.slice(0, -1) })),
  };
}

const withoutId = (decision) => ({ ...decision, receipt: decision.receipt && { ...decision.receipt, id: 0 } });

const EVENTS = {
  12: (limiter) => limiter.block("key", "700ms"),
  30: (limiter) => limiter.assign("key", { rules: "2/second", for: "2s" }),
  70: (limiter) => limiter.reserve("key", { cost: 3 }),
  90: (limiter) => limiter.overloaded("key"),
};

test.for([
  { rules: "5/second" },
  { rules: "50/second" },
  { rules: "4.5/second" },
  { rules: ["5/second", "40/minute"] },
  { rules: { limit: 5, window: "1s", algorithm: "sliding-log" } },
  { rules: { limit: 5, window: "1s", algorithm: "token-bucket" } },
  { rules: { limit: 9, window: "1s", step: "500ms", frameLimit: 2 } },
  { rules: { limit: 9, window: "1s", schedule: { limit: 2, from: "0:00", to: "1:00" } } },
  { rules: { limit: 5, window: "1s", unit: "tokens" } },
  { rules: "5/second", penalty: "2s" },
  { rules: "5/second", adaptive: true },
  { rules: "5/second", shadow: true },
  { rules: "5/second", enabled: false },
  { rules: [] },
])("the memory store's shortcuts change no decision: %j", async (options) => {
  const limiters = [memoryStore(), slowStore()].map((store) => new Limiter({ ...options, name: "api", store }));
  for (let step = 0; step < 150; step++) {
    for (const limiter of limiters) await EVENTS[step]?.(limiter);
    const [quick, slow] = await Promise.all(limiters.map((limiter) => limiter.limit("key")));
    expect(withoutId(quick), `step ${step}`).toEqual(withoutId(slow));
    vi.advanceTimersByTime(step % 40 === 39 ? 1500 : (step * 37) % 150);
  }
});

test("a memory store whose apply is replaced later still gets every call", async () => {
  const store = memoryStore();
  const limiter = new Limiter({ rules: "5/second", store, onStoreError: "deny", onError() {} });
  store.apply = () => Promise.reject(new Error("down"));
  expect(await limiter.limit("key")).toMatchObject({ reason: "store-error" });
});
