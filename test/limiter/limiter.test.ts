import { expect, test } from "vitest";
import { InputError, Limiter, memoryStore } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { slowStore } from "../support/slow-store.ts";

test("a decision is plain JSON, with the binding rule's figures on top", async () => {
  const limiter = new Limiter({ rules: ["10/second", "4/hour"], store: memoryStore({ now: () => 5000 }) });
  const decision = await limiter.limit("k", { cost: 3 });
  expect(JSON.parse(JSON.stringify(decision))).toStrictEqual(decision);
  expect(decision).toMatchObject({
    allowed: true,
    limit: 4,
    remaining: 1,
    retryAfterMs: 0,
    resetAfterMs: 3_600_000,
    degraded: false,
    rules: [
      { name: "1s", remaining: 7, resetAfterMs: 1000 },
      { name: "1h", remaining: 1 },
    ],
  });
});

test.for([{ rules: [] }, {}, { rules: "0/s", enabled: false }])(
  "%j allows everything without calling the store",
  async (options) => {
    const store = slowStore();
    const limiter = new Limiter({ ...options, store });
    const decision = await limiter.wait("k", { cost: 1e9 });
    await limiter.refund(decision);
    expect([decision.allowed, store.calls]).toEqual([true, []]);
  },
);

test.for([
  ["key", (limiter) => limiter.limit(undefined)],
  ["key", (limiter) => limiter.limit("")],
  ["key", (limiter) => limiter.peek("x".repeat(1025))],
  ["cost", (limiter) => limiter.limit("k", { cost: -1 })],
  ["cost", (limiter) => limiter.limit("k", { cost: 0.5 })],
  ["cost", (limiter) => limiter.wait("k", { cost: Number.NaN })],
  ["options", (limiter) => limiter.limit("k", 3)],
  ["options", (limiter) => limiter.wait("k", { timeout: 3 })],
  ["maxWaitMs", (limiter) => limiter.wait("k", { maxWaitMs: "5s" })],
  ["tier", (limiter) => limiter.limit("k", { tier: "constructor" })],
  ["duration", (limiter) => limiter.block("k", 60)],
  ["actualCost", (limiter) => limiter.settle({ allowed: true }, -1)],
  ["decision", (limiter) => limiter.refund(Promise.resolve())],
  ["receipt", async (limiter) => limiter.refund(await new Limiter({ name: "other", rules: "1/s" }).limit("k"))],
])("a wrong %s is named, and reaches no store (case %#)", async ([field, call]) => {
  const store = slowStore();
  const error = await call(new Limiter({ rules: "1/s", store })).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect([error.field, store.calls]).toEqual([field, []]);
});

test("a misspelled option is refused rather than left unlimited", () => {
  expect(() => new Limiter({ rule: "1/s" })).toThrow(/unknown field "rule"/);
});

test("refunding a refusal or a peek gives nothing", async () => {
  const limiter = new Limiter({ rules: "2/hour" });
  await limiter.limit("k");
  await limiter.refund(await limiter.peek("k"));
  await limiter.refund(await limiter.limit("k", { cost: 2 }));
  expect((await limiter.peek("k")).remaining).toBe(1);
});

test("a refund goes to the frame that was charged", async () => {
  let now = 0;
  const limiter = new Limiter({
    rules: { limit: 9, window: "10s", step: "1s" },
    store: memoryStore({ now: () => now }),
  });
  const first = await limiter.limit("k", { cost: 2 });
  await limiter.limit("k");
  now = 4000;
  await limiter.limit("k", { cost: 5 });
  await limiter.refund(first);
  expect((await limiter.state("k")).rules[0].frames).toEqual([
    { at: 0, count: 1 },
    { at: 4000, count: 5 },
  ]);
});

test("hooks that throw or reject do no harm", async () => {
  const store = slowStore();
  const heard = [];
  const onDecision = ({ key }) => {
    heard.push(key);
    throw new Error("hook");
  };
  const onError = ({ code }) => Promise.reject(new Error(`${heard.push(code)}`));
  const limiter = new Limiter({ rules: "5/s", store, onStoreError: "allow", onDecision, onError });
  expect((await limiter.limit("a")).allowed).toBe(true);
  store.fault = new Error("down");
  expect((await limiter.limit("b")).degraded).toBe(true);
  expect(heard).toEqual(["a", "unavailable", "b"]);
});

test("rules that change without end are refused before the gate grows without end", async () => {
  const store = memoryStore();
  const limitWith = (n) => new Limiter({ rules: `5/${n + 1}h`, store }).limit("k");
  for (let n = 0; n < 128; n++) await limitWith(n);
  await expect(limitWith(128)).rejects.toMatchObject({ code: "rejected" });
  expect((await limitWith(0)).remaining).toBe(3);
});

test("enabled as a function is asked at each call, and what was used outlasts a pause", async () => {
  const store = slowStore();
  let isOn = true;
  const limiter = new Limiter({ rules: "2/hour", store, enabled: () => isOn });
  await limiter.limit("k");
  isOn = false;
  for (const method of ["limit", "peek", "reserve", "wait"]) {
    expect((await limiter[method]("k", { cost: 5 })).allowed).toBe(true);
  }
  expect([limiter.enabled, store.calls.length]).toEqual([false, 1]);
  isOn = true;
  expect([limiter.enabled, await passing(limiter, 3)]).toEqual([true, 1]);
});

test("a slot that was taken before the limiter was switched off is still freed", async () => {
  let isOn = true;
  const limiter = new Limiter({ rules: { algorithm: "concurrency", limit: 1 }, enabled: () => isOn });
  await limiter.run("k", () => {
    isOn = false;
  });
  isOn = true;
  expect((await limiter.peek("k")).remaining).toBe(1);
});

test.for([() => "false", async () => false, () => 0])("enabled: %s is refused, and not guessed at", async (enabled) => {
  const call = new Limiter({ rules: "1/s", enabled }).limit("k");
  await expect(call).rejects.toMatchObject({ name: "InputError", field: "enabled()" });
});

test.for([42, 0, -7, 1.5])("the number %d is the same key as its digits, in every method", async (key) => {
  const limiter = new Limiter({ rules: "9/hour" });
  const standing = () => limiter.peek(`${key}`);
  const decision = await limiter.limit(key);
  await Promise.all([limiter.reserve(key), limiter.wait(key), limiter.run(key, Date), limiter.wrap(Date, { key })()]);
  await limiter.refund(JSON.parse(JSON.stringify(decision)));
  await limiter.assign(key, { rules: "20/hour" });
  expect([(await standing()).remaining, (await limiter.state(key)).remaining]).toEqual([16, 16]);
  await limiter.block(key, "1h");
  expect((await standing()).reason).toBe("blocked");
  await limiter.unblock(key);
  expect((await standing()).allowed).toBe(true);
  await limiter.reset(key);
  expect((await standing()).remaining).toBe(20);
});

test.for([Number.NaN, Number.POSITIVE_INFINITY, null, true, {}])("%s is no key", async (key) => {
  await expect(new Limiter({ rules: "1/s" }).limit(key)).rejects.toMatchObject({ name: "InputError", field: "key" });
});
