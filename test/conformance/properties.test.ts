import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS } from "../support/limits.ts";
import { busiest, earliest, randomRule, typed } from "../support/model.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";

onEveryStore((rig) => {
  const seeds = Array.from({ length: rig.kind === "memory" ? 60 : 3 }, (_, n) => n);

  /** Makes random calls, checks each against the model, and returns the hits. */
  async function play(random, rules, reserving) {
    const limiter = new Limiter({ name: rig.name(), rules: rules.map(typed), store: rig.store });
    const hits = [];
    for (let n = 0; n < 40; n++) {
      if (random.chance(0.5)) await rig.advance(random.int(1, random.pick([3, 15, 90])));
      const now = Date.now();
      const cost = random.pick([1, 1, 1, 2, 3, 7]);
      const maxWaitMs = reserving ? random.pick([0, 20, 200]) : 0;
      const time = earliest(rules, hits, Math.max(now, hits.at(-1)?.time ?? 0), cost);
      const allowed = time !== null && time - now <= maxWaitMs;
      const wanted = allowed
        ? { allowed, delayMs: time - now }
        : { allowed, retryAfterMs: time === null ? null : time - now };
      const decision = await limiter.reserve("k", { cost, maxWaitMs });
      expect(decision, JSON.stringify({ rules, hits, now, cost })).toMatchObject(wanted);
      if (allowed) hits.push({ time, cost });
    }
    await rig.advance((await limiter.peek("k")).resetAfterMs + 61_000);
    expect(await rig.held(limiter.name)).toBe(0);
    return hits;
  }

  function expectWithinLimits(rules, hits) {
    for (const { algorithm, limit, window, burst } of rules) {
      // Counters that go by periods can pass two periods' worth across an edge.
      const most = burst ? burst + limit : /fixed|counter/.test(algorithm) ? 2 * limit : limit;
      expect(busiest(hits, window)).toBeLessThanOrEqual(most);
    }
  }

  test.for(ALGORITHMS)(
    "%s answers as the naive model does, to the millisecond, and then expires",
    async (algorithm) => {
      for (const seed of seeds) {
        const random = seeded(seed);
        const rules = [randomRule(random, algorithm)];
        expectWithinLimits(rules, await play(random, rules, false));
      }
    },
  );

  test("so does any mix of algorithms in one gate", async () => {
    for (const seed of seeds) {
      const random = seeded(1000 + seed);
      const rules = [0, 1, 2].map(() => randomRule(random, random.pick(ALGORITHMS)));
      expectWithinLimits(rules, await play(random, rules, false));
    }
  });

  test("reservations get the model's earliest turns, in order, and never overfill a window", async () => {
    for (const seed of seeds) {
      const random = seeded(2000 + seed);
      const rules = [0, 1].map(() =>
        randomRule(random, random.pick(["frames", "sliding-log", "fixed-window", "sliding-counter"])),
      );
      expectWithinLimits(rules, await play(random, rules, true));
    }
  });
});
