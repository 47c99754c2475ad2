import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { casStore } from "../../src/stores/cas/index.ts";
import { casBackend } from "../support/cas.ts";
import { delay } from "../support/fleet.ts";
import { passing, passingAtOnce } from "../support/limits.ts";

const limiterOn = (backend, options) =>
  new Limiter({ name: "api", rules: "100/hour", store: casStore(backend), timeoutMs: 60_000, ...options });

async function failureOnFakeClock(backend, options) {
  vi.useFakeTimers();
  const failure = limiterOn(backend, options)
    .limit("k")
    .catch((error) => error);
  await vi.advanceTimersByTimeAsync(60_000);
  return failure;
}

let backend;
beforeEach(() => {
  backend = casBackend();
  vi.spyOn(backend, "get");
  vi.spyOn(backend, "set");
});
afterEach(() => vi.useRealTimers());
const calls = () => [backend.get.mock.calls.length, backend.set.mock.calls.length];

test("a burst on one key is one get and one set, and a refusal writes nothing", async () => {
  expect([await passingAtOnce(limiterOn(backend), 150), calls()]).toEqual([100, [1, 1]]);
  expect([await passing(limiterOn({ ...backend }), 1), calls()]).toEqual([0, [2, 1]]);
});

test("rivals admit exactly the limit", async () => {
  const passed = await Promise.all(Array.from({ length: 12 }, () => passing(limiterOn({ ...backend }), 12)));
  expect(passed.reduce((a, b) => a + b)).toBe(100);
});

test("a new key is set with no version, a key fits Memcached, and a value lives as long as its gate", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  await passing(
    limiterOn(backend, { name: ": %".repeat(42), rules: { algorithm: "sliding-log", limit: 5, window: "1h" } }),
    2,
    {},
    "sk-secret \r\n",
  );
  const key = expect.stringMatching(/^edgegate:[\w.]{176}:[\da-f]{64}$/);
  expect(backend.set.mock.calls).toStrictEqual([
    [key, expect.any(String), { ttlMs: 3_600_000 }],
    [key, expect.any(String), { version: 0, ttlMs: 3_600_000 }],
  ]);
});

test("a caller whose clock is behind does not turn the gate's time back", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const { receipt } = await limiterOn(backend).limit("k");
  vi.setSystemTime(Date.now() - 7_200_000);
  expect(await limiterOn({ ...backend }).limit("k")).toMatchObject({ remaining: 98, receipt: { at: receipt.at } });
});

test.for([60_000, 100])("endless conflicts within %i ms end in an error that no fallback hides", async (timeoutMs) => {
  backend.set.mockResolvedValue(false);
  const error = await failureOnFakeClock(backend, { timeoutMs, onStoreError: "allow" });
  expect(error).toMatchObject({ code: "rejected", message: expect.stringMatching(/gave up after \d+ conflicts/) });
  expect(calls()[1]).toBeLessThanOrEqual(64);
});

test("a get that answers after the caller has given up leads to no write", async () => {
  backend.get.mockImplementation(() => delay(200));
  expect([(await failureOnFakeClock(backend, { timeoutMs: 100 })).code, calls()]).toEqual(["timeout", [1, 0]]);
});

test("a set that throws may have written, so it is an outage and is not tried again", async () => {
  backend.set.mockRejectedValue(new Error("The connection was lost."));
  await expect(limiterOn(backend).limit("k")).rejects.toMatchObject({ code: "unavailable" });
  expect(calls()).toEqual([1, 1]);
});

test.for([
  ["set", undefined],
  ["set", { rowCount: 0 }],
  ["get", "a bare value"],
  ["get", { value: "no version" }],
  ["get", { value: new Uint8Array(1), version: 1 }],
])("a %s that gives %j is told what to give", async ([name, answer]) => {
  backend[name].mockResolvedValue(answer);
  await expect(limiterOn(backend, { onStoreError: "allow" }).limit("k")).rejects.toThrow(
    `casStore's ${name} must give`,
  );
  expect(backend[name]).toHaveBeenCalledOnce();
});

test.for(["", "null", "[1]", '{"gate":1}', '{"gate":"v1,'])(
  "the value %j is corrupt, and can be reset",
  async (value) => {
    const limiter = limiterOn(backend);
    await limiter.limit("k");
    for (const entry of backend.entries.values()) entry.value = value;
    await expect(limiter.limit("k")).rejects.toMatchObject({ code: "corrupt" });
    await limiter.reset("k");
    expect((await limiter.limit("k")).remaining).toBe(99);
  },
);

test("instances of a class are backends of their own, and may answer at once", async () => {
  class Backend {
    entry = null;
    get() {
      return this.entry;
    }
    set(_, value) {
      this.entry = { value, version: value };
      return true;
    }
  }
  const [one, other] = [new Backend(), new Backend()];
  expect(casStore(one)).toBe(casStore(one));
  for (const each of [one, other]) expect(await passing(limiterOn(each, { rules: "2/hour" }), 3)).toBe(2);
});

test("a backend without one of its functions is refused by name", () => {
  expect(() => casStore({ get() {} })).toThrow(/^set: is missing/);
});

test("a fake clock that runs at once does not outrun the store", async () => {
  vi.useFakeTimers();
  const limiter = limiterOn({ get() {}, set: () => true }, { timeoutMs: 5000 });
  const decision = limiter.limit("k");
  for (let tick = 0; tick < 100; tick++) await Promise.resolve();
  vi.advanceTimersByTime(60_000);
  expect((await decision).allowed).toBe(true);
});
