import { expect, test, vi } from "vitest";
import { Limiter, StoreError } from "../../src/index.ts";
import { networkedStore } from "../../src/stores/network/store.ts";
import { passingAtOnce } from "../support/limits.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

withFakeTimers();

function setUp(rules, options, storeOptions) {
  const far = slowStore(10);
  const store = networkedStore("test", far.send, 2, { refusalCache: false, ...storeOptions });
  return {
    far,
    sizes: () => far.calls.map(({ length }) => length),
    limiter: new Limiter({ rules, store, ...options }),
  };
}

/** Makes calls a few microtasks apart, as separate requests would, but all within one round trip. */
async function times(count, call) {
  const calls = [];
  for (let n = 0; n < count; n++) {
    calls.push(call(n).catch((error) => error));
    await Promise.resolve();
  }
  return finished(Promise.all(calls));
}

test("calls made in one tick travel together", async () => {
  const { sizes, limiter } = setUp("5/hour");
  expect([await finished(passingAtOnce(limiter, 9)), sizes()]).toEqual([5, [9]]);
});

test("a lone call is sent at once, and so is each for another gate", async () => {
  const { sizes, limiter } = setUp("5/hour");
  for (const key of ["a", "b", "c"]) limiter.limit(key);
  await Promise.resolve();
  expect(sizes()).toEqual([1, 1, 1]);
});

test("calls behind those in flight travel together, with the results that they would get singly", async () => {
  const [batched, single] = [true, false].map((batching) => setUp("100/hour", {}, { batching }));
  const answers = ({ limiter }) =>
    times(60, (n) => limiter.limit("k", { cost: (n * 7) % 5 }).then(({ allowed, remaining }) => [allowed, remaining]));
  expect(await answers(batched)).toEqual(await answers(single));
  expect([batched.sizes(), single.sizes().length]).toEqual([[1, 1, 58], 60]);
  expect(vi.getTimerCount()).toBe(0);
});

test("reservations keep one call in flight, so that none overtakes another", async () => {
  const { sizes, limiter } = setUp("1/second");
  const turns = await times(600, () => limiter.reserve("k").then(({ receipt }) => receipt.at));
  expect(sizes()).toEqual([1, 256, 256, 87]);
  expect(turns).toEqual(turns.map((_, n) => turns[0] + n * 1000));
});

test("beyond the queue's bound a call is refused, even by a limiter that fails open", async () => {
  const { sizes, limiter } = setUp("20000/hour", { onStoreError: "allow" }, { waitUntil: () => {} });
  const decisions = await times(10_005, () => limiter.limit("k"));
  expect(decisions.filter(({ allowed }) => !allowed)).toMatchObject(
    Array(3).fill({ reason: "limit", degraded: false }),
  );
  expect(Math.max(...sizes())).toBe(256);
});

test("a failed batch fails its own calls only, and is not sent again", async () => {
  const { far, sizes, limiter } = setUp("1000/hour");
  far.fault = () => far.calls.length === 3 && new StoreError("unavailable", "lost");
  const answers = await times(300, () => limiter.limit("k"));
  expect([answers.filter(({ allowed }) => allowed).length, sizes()]).toEqual([44, [1, 1, 256, 42]]);
});

test("calls that never report back block the gate only until their deadline", async () => {
  const { far, limiter } = setUp("10/hour", { timeoutMs: 500 });
  far.fault = () => far.calls.length <= 2 && "hang";
  const lost = [];
  for (const pause of [1, 300]) {
    lost.push(limiter.limit("k").catch(({ code }) => code));
    await vi.advanceTimersByTimeAsync(pause);
  }
  expect(await finished(limiter.limit("k"))).toMatchObject({ allowed: true, remaining: 9 });
  expect(await Promise.all(lost)).toEqual(["timeout", "timeout"]);
});

test("a call whose caller has timed out in the queue is never sent", async () => {
  const { sizes, limiter } = setUp("10/hour", { timeoutMs: 5 });
  await times(6, () => limiter.limit("k"));
  expect(sizes()).toEqual([1, 1]);
});
