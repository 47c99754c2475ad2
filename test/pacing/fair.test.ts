import { expect, test } from "vitest";
import { fleetOf } from "../support/fleet.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { pass } from "./support.ts";

const elapsed = withFakeTimers();

test.for([
  ["60/minute", 1],
  ["60/minute", 2],
  ["5/second", 1],
])("under %s on %i instances, a backlog and a steady job share the rate", async ([rules, instances]) => {
  const fleet = fleetOf({ rules, fair: true });
  const limiters = Array.from({ length: instances }, () => fleet.start());
  const controller = new AbortController();
  const served = { backlog: 0, job: 0 };
  async function wait(limiter, client) {
    await limiter.wait("all", { client, signal: controller.signal });
    if (elapsed() > 150_000) served[client]++;
  }
  async function job() {
    for (;;) await wait(limiters.at(-1), "job");
  }
  const ended = Promise.allSettled([...Array.from({ length: 1200 }, () => wait(limiters[0], "backlog")), job()]);

  await pass(300_000);
  const visit = limiters[0].wait("all", { client: "visitor" });
  await pass(100);
  controller.abort();
  await finished(ended);
  expect((await visit).delayMs).toBeLessThan(100);
  expect(Math.min(served.backlog, served.job)).toBeGreaterThan((served.backlog + served.job) / 4);
});

test("a client's late call does not overtake its own backlog", async () => {
  const limiter = fleetOf({ rules: "10/second", fair: true }).start();
  const order = [];
  const wait = (n) => limiter.wait("all", { client: "batch" }).then(() => order.push(n));
  const waits = Array.from({ length: 1500 }, (_, n) => wait(n));
  await pass(120_000);
  await finished(Promise.all([...waits, wait(1500)]));
  expect(order).toEqual(Array.from({ length: 1501 }, (_, n) => n));
});
