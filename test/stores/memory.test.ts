import { expect, test, vi } from "vitest";
import { Limiter, memoryStore } from "../../src/index.ts";
import { seeded } from "../support/random.ts";
import { withFakeTimers } from "../support/timers.ts";

withFakeTimers();

test("a full store drops expired gates before live ones, however old, and sets no timer", async () => {
  const store = memoryStore({ maxKeys: 10 });
  const [long, short] = ["1/hour", "1/second"].map((rules) => new Limiter({ name: rules, rules, store }));
  await long.limit("oldest");
  for (let n = 0; n < 500; n++) {
    await short.limit(`key${n}`);
    vi.advanceTimersByTime(150);
    expect(store.size).toBeLessThanOrEqual(10);
  }
  expect([(await long.limit("oldest")).allowed, vi.getTimerCount()]).toEqual([false, 0]);
});

test("among live gates the one nearest to recovery makes way", async () => {
  const random = seeded(1);
  const store = memoryStore({ maxKeys: 20 });
  const limiter = new Limiter({ rules: "1/second", store });
  const ends = new Map();
  for (let n = 0; n < 2000; n++) {
    const [key, ms] = [`key${random.int(0, 60)}`, 1000 * random.int(1, 1e4) + (n % 1000)];
    if (!ends.has(key) && ends.size === 20) ends.delete([...ends].sort((a, b) => a[1] - b[1])[0][0]);
    ends.set(key, Math.max(ms, ends.get(key) ?? 0));
    await limiter.block(key, `${ms}ms`);
  }
  for (let n = 0; n <= 60; n++) expect((await limiter.peek(`key${n}`)).retryAfterMs).toBe(ends.get(`key${n}`) ?? 0);
});

test("clear resets every key", async () => {
  const store = memoryStore();
  const limiter = new Limiter({ rules: "1/hour", store });
  await limiter.limit("k");
  store.clear();
  expect([store.size, (await limiter.limit("k")).allowed]).toEqual([0, true]);
});

test("a clock may be fractional, but a broken one is an error", async () => {
  expect((await new Limiter({ rules: "1/s", store: memoryStore({ now: () => 0.7 }) }).limit("k")).resetAfterMs).toBe(
    1000,
  );
  const broken = new Limiter({ rules: "1/s", store: memoryStore({ now: () => Number.NaN }), onStoreError: "allow" });
  await expect(broken.limit("k")).rejects.toMatchObject({ field: "now()" });
});
