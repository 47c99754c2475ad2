// Refunds, settlements and units, against the naive model.
import { expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { ALGORITHMS } from "../support/limits.ts";
import { costUnder, earliestWithUnits, randomRule, typed } from "../support/model.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";

/** A lease ends by `release`, and no correction touches it. */
const CORRECTED = ALGORITHMS.filter((algorithm) => algorithm !== "concurrency");

/** The hits of a gate in which each call had its true cost from the start. No store may let more through. */
function lenientHits(rule, calls) {
  return calls
    .map(({ time, cost, actual }) => ({ time, cost: actual?.(rule) ?? costUnder(rule, cost) }))
    .filter(({ cost }) => cost > 0);
}

/** The hits of a gate in which an overrun counts from when it was told, and a refunded hit still holds its frame. */
function strictHits(rule, calls) {
  const hits = [];
  for (const { time, cost, actual, correctedAt } of calls) {
    const charged = costUnder(rule, cost);
    const used = actual?.(rule) ?? charged;
    if (charged > 0) hits.push({ time, cost: Math.min(charged, used) });
    if (used > charged) hits.push({ time: correctedAt, cost: used - charged });
  }
  return hits.sort((a, b) => a.time - b.time);
}

function randomCost(random, units) {
  if (units.length === 0 || random.chance(0.2)) return random.pick([1, 1, 2, 3]);
  const named = units.filter(() => random.chance(0.8));
  return Object.fromEntries(named.map((unit) => [unit, random.int(0, 5)]));
}

onEveryStore((rig) => {
  const seeds = Array.from({ length: Number(process.env.SEEDS ?? (rig.kind === "memory" ? 60 : 3)) }, (_, n) => n);

  async function refund(limiter, call) {
    await limiter.refund(call.decision);
    call.actual = () => 0;
  }

  async function settle(limiter, call, cost) {
    await limiter.settle(call.decision, cost);
    const isNamed = ({ unit }) => (typeof cost === "number" ? !unit : unit in cost);
    call.actual = (rule) => costUnder(rule, isNamed(rule) ? cost : call.cost);
  }

  /** Makes random calls and corrections. Each wait must lie between those of the two models, which mostly agree. */
  async function play(random, rules, { settling }) {
    const limiter = new Limiter({ name: rig.name(), rules: rules.map(typed), store: rig.store });
    const units = [...new Set(rules.flatMap(({ unit }) => unit ?? []))];
    const calls = [];
    for (let n = 0; n < 40; n++) {
      if (random.chance(0.5)) await rig.advance(random.int(1, random.pick([3, 15, 60])));
      const time = Date.now();
      const open = random.chance(0.4) && random.pick(calls.slice(-6).filter(({ actual }) => !actual));
      if (open) {
        open.correctedAt = time;
        if (settling && random.chance(0.7)) await settle(limiter, open, randomCost(random, units));
        else await refund(limiter, open);
      }
      const cost = randomCost(random, units);
      const [least, most] = [lenientHits, strictHits].map((hitsOf) => {
        const hits = rules.map((rule) => hitsOf(rule, calls));
        return (earliestWithUnits(rules, hits, time, cost) ?? Infinity) - time;
      });
      const decision = await limiter.limit("k", { cost });
      const story = JSON.stringify({ rules, time, cost, hits: rules.map((rule) => strictHits(rule, calls)) });
      expect(decision.retryAfterMs ?? Infinity, story).toBeGreaterThanOrEqual(least);
      expect(decision.retryAfterMs ?? Infinity, story).toBeLessThanOrEqual(most);
      if (decision.allowed) calls.push({ time, cost, decision });
    }
  }

  test.for(CORRECTED)("after refunds, %s holds what it would without those calls", async (algorithm) => {
    for (const seed of seeds) {
      const random = seeded(seed);
      await play(random, [randomRule(random, algorithm)], { settling: false });
    }
  });

  test.for(CORRECTED)("after settlements, %s holds the true costs", async (algorithm) => {
    for (const seed of seeds) {
      const random = seeded(1000 + seed);
      await play(random, [randomRule(random, algorithm)], { settling: true });
    }
  });

  test("rules with units are charged all or nothing, and each is corrected by its own unit", async () => {
    for (const seed of seeds) {
      const random = seeded(2000 + seed);
      const rules = [undefined, "tokens", random.pick(["tokens", "bytes"])].map((unit) => ({
        ...randomRule(random, random.pick(CORRECTED)),
        unit,
      }));
      await play(random, rules, { settling: true });
    }
  });
});
