import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { networkedStore } from "../../src/stores/network/store.ts";
import { slowStore } from "../support/slow-store.ts";
import { withFakeTimers } from "../support/timers.ts";

withFakeTimers();

/** Two instances on one store, and a key that has just been refused at the first. */
async function refused(rules) {
  const far = slowStore();
  const [here, elsewhere] = [0, 1].map(() => new Limiter({ rules, store: networkedStore("test", far.send, 2, {}) }));
  const charge = await here.limit("k", { cost: 3 });
  await here.limit("k", { cost: 2 });
  far.calls.length = 0;
  return { far, here, elsewhere, charge, again: () => here.limit("k", { cost: 2 }) };
}

test("a flood on a refused key reaches the store under twice a second, and its times count down", async () => {
  const { far, again } = await refused("4/minute");
  for (let ms = 10; ms <= 6000; ms += 10) {
    vi.advanceTimersByTime(10);
    const answers = await Promise.all([again(), again(), again()]);
    expect(answers).toMatchObject(
      Array(3).fill({ allowed: false, retryAfterMs: 60_000 - ms, resetAfterMs: 60_000 - ms }),
    );
  }
  expect(far.calls.length).toBe(8);
});

test("a refusal is not repeated beyond its retry time", async () => {
  const { again } = await refused("4/200ms");
  vi.advanceTimersByTime(200);
  expect((await again()).allowed).toBe(true);
});

test("a smaller cost is not refused for a larger one", async () => {
  const { here } = await refused("4/minute");
  expect((await here.limit("k")).allowed).toBe(true);
});

test.for([
  ["reset", ({ here }) => here.reset("k")],
  ["refund", ({ here, charge }) => here.refund(charge)],
  ["settle", ({ here, charge }) => here.settle(charge, 1)],
])("a local %s is seen at once", async ([, act]) => {
  const scene = await refused("4/minute");
  await act(scene);
  expect((await scene.again()).allowed).toBe(true);
});

test("a reset elsewhere is seen within a second", async () => {
  const { elsewhere, again } = await refused("4/minute");
  await elsewhere.reset("k");
  expect((await again()).allowed).toBe(false);
  vi.advanceTimersByTime(1000);
  expect((await again()).allowed).toBe(true);
});

test("a slot that is released elsewhere is seen at once", async () => {
  const { elsewhere, charge, again } = await refused({ algorithm: "concurrency", limit: 4 });
  await elsewhere.release(charge);
  expect((await again()).allowed).toBe(true);
});

test("the cache forgets rather than grow without bound", async () => {
  const { far, here, again } = await refused("4/minute");
  for (let n = 0; n <= 10_000; n++) await here.limit(`key${n}`, { cost: 5 });
  far.calls.length = 0;
  await again();
  expect(far.calls.length).toBe(1);
});
