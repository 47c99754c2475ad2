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

  test("turns that are cancelled and given to others never overfill a window either", async () => {
    let reused = 0;
    for (const seed of seeds) {
      const random = seeded(3000 + seed);
      const rules = [0, 1].map(() => randomRule(random, random.pick(ALGORITHMS.slice(0, -1))));
      const limiter = new Limiter({ name: rig.name(), rules: rules.map(typed), store: rig.store });
      const hits = [];
      for (let n = 0; n < 80; n++) {
        if (random.chance(0.3)) await rig.advance(random.int(1, 15));
        const leaving = random.chance(0.3) && random.pick(hits.filter(({ time }) => time > Date.now()));
        if (leaving) await limiter.refund(hits.splice(hits.indexOf(leaving), 1)[0].decision);
        const cost = random.pick([1, 1, 1, 2]);
        const decision = await limiter.reserve("k", { cost });
        if (!decision.allowed) continue;
        if (hits.some(({ time }) => time > decision.receipt.at)) reused++;
        hits.push({ time: decision.receipt.at, cost, decision });
      }
      hits.sort((a, b) => a.time - b.time);
      for (const rule of rules) {
        // A bucket's turn is rounded up to a millisecond, and so the next may follow that much sooner.
        const allowance = rule.burst ? { burst: rule.burst + rule.limit / rule.window } : {};
        const exact = rule.algorithm === "frames" ? { algorithm: "sliding-log", frameLimit: undefined } : allowance;
        for (const [n, { time, cost }] of hits.entries())
          expect(earliest([{ ...rule, ...exact }], hits.slice(0, n), time, cost), `seed ${seed}`).toBe(time);
      }
    }
    expect(reused).toBeGreaterThan(seeds.length);
  });

  test("a bucket after refunds holds what it would without those calls", async () => {
    for (const seed of seeds) {
      const random = seeded(4000 + seed);
      const rule = { algorithm: "token-bucket", limit: 1, window: 1, burst: 15 };
      const limiter = new Limiter({ name: rig.name(), rules: typed(rule), store: rig.store });
      const hits = [];
      for (let n = 0; n < 60; n++) {
        await rig.advance(random.int(0, 3));
        const refunded = random.chance(0.3) && random.pick(hits.slice(-6));
        if (refunded) await limiter.refund(hits.splice(hits.indexOf(refunded), 1)[0].decision);
        const [time, cost] = [Date.now(), random.int(1, 8)];
        const decision = await limiter.limit("k", { cost });
        expect(decision.retryAfterMs, `seed ${seed}`).toBe(earliest([rule], hits, time, cost) - time);
        if (decision.allowed) hits.push({ time, cost, decision });
      }
    }
  });
});
