import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { delay, fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { GCRA, pass, queue } from "./support.ts";

const elapsed = withFakeTimers();
const DAY = 86_400_000;

test.for([
  ["wait", (limiter, options) => limiter.wait("k", options)],
  ["run", (limiter, options) => limiter.run("k", () => {}, options)],
  ["wrap", (limiter, options) => limiter.wrap(() => {}, { key: "k", ...options })("an argument")],
])("%s says at once which quota it waits for, and nothing if its turn is now", async ([, call]) => {
  const limiter = new Limiter({ rules: ["5/second", { name: "daily", limit: 1, window: "24h" }] });
  const heard = [];
  const onWait = (wait) => heard.push([elapsed(), wait]);
  await call(limiter, { onWait });
  await finished(call(limiter, { onWait }));
  expect(heard).toEqual([[0, { waitMs: DAY, rule: "daily" }]]);
});

test("each call of a backlog hears its own wait, once", async () => {
  const onWait = vi.fn();
  await finished(queue(new Limiter({ rules: GCRA }), 5, { onWait }).all);
  expect(onWait.mock.calls.map(([{ waitMs }]) => waitMs)).toEqual([100, 200, 300, 400]);
});

test("a call far back in a line hears of the rule that will hold it, not of the one that holds the front", async () => {
  const limiter = new Limiter({ rules: [GCRA, "20/day"] });
  const onWait = vi.fn();
  queue(limiter, 30);
  await pass(10);
  queue(limiter, 1, { onWait });
  await pass(0);
  expect(onWait.mock.calls).toEqual([[{ waitMs: DAY + 90, rule: "1d" }]]);
});

test("a call hears again when its wait turns out much longer", async () => {
  const limiter = fleetOf({ rules: GCRA }, 0).start();
  const onWait = vi.fn();
  queue(limiter, 5);
  const last = queue(limiter, 1, { onWait });
  await pass(10);
  await limiter.block("k", "1h");
  await finished(last.all);
  expect(onWait.mock.calls.map(([{ waitMs, rule }]) => [Math.round(waitMs / 1000), rule])).toEqual([
    [1, "1s"],
    [3600, undefined],
  ]);
});

test("every call that waits for a slot hears so", async () => {
  const limiter = new Limiter({ rules: { algorithm: "concurrency", limit: 1 } });
  const onWait = vi.fn();
  await finished(Promise.all([0, 1, 2].map(() => limiter.run("k", () => delay(100), { onWait }))));
  expect(onWait.mock.calls).toEqual(Array(2).fill([{ waitMs: 60_000, rule: "concurrency" }]));
});

test("a call that is refused at once hears of no wait", async () => {
  const onWait = vi.fn();
  const times = queue(new Limiter({ rules: "1/hour" }), 3, { onWait, maxWaitMs: 1000 });
  await finished(times.all);
  expect([times, onWait.mock.calls]).toEqual([[0], []]);
});

test("an onWait that throws does no harm, and one that is no function is an error", async () => {
  const limiter = new Limiter({ rules: "1/second" });
  const times = queue(limiter, 2, { onWait: expect.unreachable });
  await finished(times.all);
  expect(times).toEqual([0, 1000]);
  await expect(limiter.wait("k", { onWait: "log" })).rejects.toThrow("onWait: ");
});
