// Whole workloads, in virtual time.
import { expect, test } from "vitest";
import { pacedFetch } from "../../src/adapters/http.ts";
import { delay, fleetOf } from "../support/fleet.ts";
import { seeded } from "../support/random.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();

test.for([2, 20, 60])("three paced fetches %i ms from their store use the rate, and are never refused", async (ms) => {
  const { start } = fleetOf({ rules: { algorithm: "gcra", limit: 20, window: "1040ms" } }, ms);
  const times = [];
  async function fetch() {
    const status = times.at(-20) > elapsed() - 1000 ? 429 : 200;
    times.push(elapsed());
    return new Response(null, { status });
  }
  const clients = [0, 1, 2].map(() => pacedFetch(start(), { fetch, retries: 0 }));
  const calls = Array.from({ length: 150 }, async (_, n) => (await clients[n % 3]("https://example.com")).status);
  expect(await finished(Promise.all(calls))).toEqual(Array(150).fill(200));
  expect(149_000 / (times[149] - times[0]) / 20).toBeGreaterThanOrEqual(0.95);
});

const RULES = [
  "20/second",
  "30/minute",
  { algorithm: "token-bucket", limit: 10, window: "1s" },
  [
    { algorithm: "fixed-window", limit: 20, window: "2s" },
    { algorithm: "concurrency", limit: 6, window: "1h" },
  ],
];

test.for(RULES.flatMap((rules) => [1, 2, 3].map((seed) => [rules, seed])))(
  "under %j, every job ends in time amid aborts, pauses and priorities (seed %i)",
  async ([rules, seed]) => {
    const random = seeded(seed);
    const upTo = (most) => random.int(1, most);
    const { start, exact } = fleetOf({ rules, priorities: { low: 0.3 } });
    const limiters = [start(), start(), start()];
    async function job(n) {
      await delay(13 * n + upTo(3000));
      const limiter = random.pick(limiters);
      const controller = new AbortController();
      if (random.chance(0.3)) setTimeout(() => controller.abort({ name: "left" }), upTo(4000));
      if (random.chance(0.03)) limiter.overloaded("k", { pauseMs: upTo(2000) });
      const maxWaitMs = random.chance(0.3) ? upTo(8000) : Number.POSITIVE_INFINITY;
      const priority = random.chance(0.3) ? "low" : undefined;
      const began = elapsed();
      const options = { cost: upTo(3), priority, maxWaitMs, signal: controller.signal, onWait() {} };
      const work = () => {
        expect(elapsed() - began).toBeLessThanOrEqual(maxWaitMs + 100);
        return delay(upTo(300));
      };
      return limiter.run("k", work, options).then(
        () => "done",
        ({ name }) => (name === "left" || maxWaitMs < Number.POSITIVE_INFINITY ? name : `unlimited ${name}`),
      );
    }
    const ends = await finished(Promise.all(Array.from({ length: 150 }, (_, n) => job(n))));
    expect([...new Set(ends)].sort()).toEqual(["RateLimitError", "done", "left"]);
    await finished(delay(120_000));
    expect((await exact.peek("k")).rules.filter(({ limit, remaining }) => remaining < limit)).toEqual([]);
  },
);
