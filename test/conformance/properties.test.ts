import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS } from "../support/limits.ts";
import { busiest, earliest, randomRule, typed } from "../support/model.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore, START } from "../support/stores.ts";

const BUCKETS = ["token-bucket", "leaky-bucket", "gcra"];
const WINDOWS = ["frames", "sliding-log", "fixed-window", "sliding-counter"];

onEveryStore((rig) => {
  const seeds = Array.from({ length: Number(process.env.SEEDS ?? (rig.kind === "memory" ? 60 : 3)) }, (_, n) => n);

  /** Makes random calls, checks each against the model, and returns the hits. */
  async function play(random, rules, reserving, given = rules.map(typed)) {
    const limiter = new Limiter({ name: rig.name(), rules: given, store: rig.store });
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

  test("so does a bucket with a fractional rate", async () => {
    for (const seed of seeds) {
      const random = seeded(5000 + seed);
      const rule = randomRule(random, random.pick(BUCKETS));
      const [units, per] = [random.int(1, 500), random.pick([3, 10, 60, 100])];
      const given = { ...typed(rule), limit: units / per };
      if (random.chance(0.5)) {
        given.burst = undefined;
        rule.burst = rule.algorithm === "gcra" ? 1 : Math.ceil(units / per);
      }
      await play(random, [{ ...rule, limit: units, window: rule.window * per }], false, given);
    }
  });

  test("so does a bucket whose schedule changes its rate midway", async () => {
    for (const seed of seeds) {
      const random = seeded(6000 + seed);
      const rule = randomRule(random, random.pick(BUCKETS));
      const change = { at: START + (seed + 1) * 86_400_000, limit: random.int(1, 12) };
      const schedule = { limit: change.limit, from: "00:00", to: "12:00" };
      await rig.setTime(change.at - random.int(1, 200));
      await play(random, [{ ...rule, change }], false, { ...typed(rule), schedule });
    }
  });

  /** Makes random calls, each under one of the rules, and gives each rule with its decision to `check`. */
  async function playChanges(random, rules, check) {
    const name = rig.name();
    const hits = [];
    let rule = rules[0];
    for (let n = 0; n < 40; n++) {
      if (random.chance(0.5)) await rig.advance(random.int(1, random.pick([3, 15, 90])));
      if (random.chance(0.2)) rule = random.pick(rules);
      const hit = { time: Date.now(), cost: random.pick([1, 1, 2, 3]) };
      const decision = await new Limiter({ name, rules: typed(rule), store: rig.store }).limit("k", { cost: hit.cost });
      const waitUnder = (model) => (earliest([model], hits, hit.time, hit.cost) ?? Infinity) - hit.time;
      check(rule, decision.retryAfterMs ?? Infinity, waitUnder, JSON.stringify({ rules, rule, hits, hit }));
      if (decision.allowed) hits.push(hit);
    }
  }

  test.for(WINDOWS)("under a changing limit, %s holds every earlier hit against the present one", async (algorithm) => {
    for (const seed of seeds) {
      const random = seeded(7000 + seed);
      const first = { ...randomRule(random, algorithm), frameLimit: undefined };
      const rules = [first, ...[0, 1].map(() => ({ ...first, limit: random.int(1, 12) }))];
      await playChanges(random, rules, (rule, wait, waitUnder, story) => expect(wait, story).toBe(waitUnder(rule)));
    }
  });

  test("under changing rates and bursts, a bucket refills no faster than the highest rate, nor slower than the lowest", async () => {
    for (const seed of seeds) {
      const random = seeded(8000 + seed);
      const first = randomRule(random, random.pick(BUCKETS));
      // Eighths are exact in floating point. Rates with another kind of fraction round the unit that is coming back.
      const per = random.pick([1, 4, 8]);
      const rules = [0, 1, 2].map(() => ({
        ...first,
        limit: (2 * random.int(0, 6) + 1) / per,
        burst: random.int(3, 12),
      }));
      const limits = rules.map(({ limit }) => limit);
      await playChanges(random, rules, (rule, wait, waitUnder, story) => {
        expect(wait, story).toBeGreaterThanOrEqual(waitUnder({ ...rule, limit: Math.max(...limits) }));
        expect(wait, story).toBeLessThanOrEqual(waitUnder({ ...rule, limit: Math.min(...limits) }));
      });
    }
  });

  test("reservations get the model's earliest turns, in order, and never overfill a window", async () => {
    for (const seed of seeds) {
      const random = seeded(2000 + seed);
      const rules = [0, 1].map(() => randomRule(random, random.pick(WINDOWS)));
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
