import { expect, test } from "vitest";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { GCRA, pass, queue } from "./support.ts";

const elapsed = withFakeTimers();
const DOWN = new StoreError("unavailable", "It is down.");

function downFor(limiter, ms) {
  limiter.fault = DOWN;
  setTimeout(() => (limiter.fault = undefined), ms);
  return limiter;
}

test.for([
  [1000, undefined],
  [15_000, 60_000],
  [300_000, Number.POSITIVE_INFINITY],
])("a loop of waits goes on through an outage of %i ms, with maxWaitMs %s", async ([outageMs, maxWaitMs]) => {
  const limiter = fleetOf({ rules: GCRA }).start();
  setTimeout(() => downFor(limiter, outageMs), 450);
  async function loop() {
    for (let n = 0; n < 20; n++) expect((await limiter.wait("k", { maxWaitMs })).degraded).toBe(false);
    return elapsed();
  }
  expect(await finished(loop())).toBeLessThan(outageMs + 2000 + 2000);
});

test.for([
  [undefined, 10],
  [3000, 3],
  [60_000, 60],
])("with maxWaitMs %s, a wait throws after %i s of an outage", async ([maxWaitMs, seconds]) => {
  const limiter = downFor(fleetOf({ rules: GCRA }, 0).start(), 100_000);
  const ends = [0, 1, 2].map(() => limiter.wait("k", { maxWaitMs }).catch(({ code }) => [code, elapsed() / 1000]));
  expect(await finished(Promise.all(ends))).toEqual(Array(3).fill(["unavailable", seconds]));
});

test("an error that is no outage is thrown at once", async () => {
  const limiter = fleetOf({ rules: GCRA }, 0).start();
  limiter.fault = new StoreError("unauthorized", "The token is wrong.");
  await expect(limiter.wait("k", { maxWaitMs: 60_000 })).rejects.toBe(limiter.fault);
});

test("under allow, a wait that finds the store down is let through at once", async () => {
  const limiter = downFor(fleetOf({ rules: GCRA, onStoreError: "allow", onError() {} }, 0).start(), 5000);
  expect(await limiter.wait("k")).toMatchObject({ allowed: true, degraded: true });
});

test("in an outage the second store paces the line, and takes back an aborted turn", async () => {
  const second = memoryStore();
  const limiter = downFor(fleetOf({ rules: "1/second", onStoreError: second, onError() {} }, 0).start(), 100_000);
  const times = queue(limiter, 3);
  const controller = new AbortController();
  queue(limiter, 1, { signal: controller.signal });
  await pass(2500);
  controller.abort();
  await pass(500);
  expect(times).toEqual([0, 1000, 2000]);
  expect((await new Limiter({ rules: "1/second", store: second }).peek("k")).allowed).toBe(true);
});

test.for([
  ["deny", "store-error"],
  ["allow", undefined],
])("a limiter under %s keeps to that, behind one of its name with a second store", async ([onStoreError, reason]) => {
  const options = { name: "api", rules: "3/second", onError() {} };
  const first = downFor(fleetOf({ ...options, onStoreError: memoryStore() }, 0).start(), 100_000);
  const other = new Limiter({ ...options, onStoreError, store: first.store });
  queue(first, 2);
  const answer = other.wait("k", { maxWaitMs: 500 });
  queue(first, 9);
  await pass(10);
  const late = other.wait("k", { maxWaitMs: 500 });
  expect([(await finished(answer)).reason, (await late).reason]).toEqual([reason, reason]);
});

test("a line that only a second store has served gives no reason to sit an outage out", async () => {
  const options = { name: "api", rules: "1/second", onError() {} };
  const first = downFor(fleetOf({ ...options, onStoreError: memoryStore() }, 0).start(), 100_000);
  const other = new Limiter({ ...options, onStoreError: "deny", store: first.store });
  queue(first, 2);
  const answer = other.wait("k").then(({ reason }) => [reason, elapsed() <= 1000]);
  expect(await finished(answer)).toEqual(["store-error", true]);
});
