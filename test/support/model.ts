// Each algorithm in its plainest form: it keeps every hit, and searches time one millisecond after another.

const total = (hits) => hits.reduce((sum, { cost }) => sum + cost, 0);
const periodOf = (time, length) => Math.floor(time / length);

function framesFit({ limit, window, step, frameLimit = limit }, hits, time, cost) {
  const lastHit = new Map(hits.map((hit) => [periodOf(hit.time, step), hit.time]));
  const live = hits.filter((hit) => lastHit.get(periodOf(hit.time, step)) + window > time);
  const inFrame = live.filter((hit) => periodOf(hit.time, step) === periodOf(time, step));
  return total(live) + cost <= limit && total(inFrame) + cost <= frameLimit;
}

function periodsFit({ limit, window }, hits, time, cost, weighted) {
  const inPeriod = (back) => total(hits.filter((hit) => periodOf(hit.time, window) === periodOf(time, window) - back));
  const fading = weighted ? inPeriod(1) * (window - (time % window)) : 0;
  return (inPeriod(0) + cost) * window + fading <= limit * window;
}

/** What a bucket regains between two times, in window-ths of a unit. `change` is a schedule's `{ at, limit }`. */
function refill({ limit, change = { at: Infinity } }, from, until) {
  let regained = 0;
  if (from < change.at) regained += (Math.min(until, change.at) - from) * limit;
  if (until > change.at) regained += (until - Math.max(from, change.at)) * change.limit;
  return regained;
}

function bucketFits(rule, hits, time, cost) {
  const { window, change } = rule;
  const limit = time >= change?.at ? change.limit : rule.limit;
  // In window-ths of a unit, so that all is whole.
  let missing = 0;
  let last = 0;
  for (const hit of [...hits, { time, cost }]) {
    missing = Math.max(0, missing - refill(rule, last, hit.time)) + hit.cost * window;
    last = hit.time;
  }
  return limit > 0 && missing <= (rule.burst ?? limit) * window;
}

const FITS = {
  frames: framesFit,
  "sliding-log": (rule, ...rest) => framesFit({ ...rule, step: 1 }, ...rest),
  concurrency: (rule, ...rest) => framesFit({ ...rule, step: 1 }, ...rest),
  "fixed-window": (...all) => periodsFit(...all, false),
  "sliding-counter": (...all) => periodsFit(...all, true),
  "token-bucket": bucketFits,
  "leaky-bucket": bucketFits,
  gcra: bucketFits,
};

/** The first time from `from` on at which the cost fits every rule; `null` if it does not even in an empty gate. */
export function earliest(rules, hits, from, cost) {
  const fits = (past, time) => rules.every((rule) => FITS[rule.algorithm](rule, past, time, cost));
  if (!fits([], from)) return null;
  let time = from;
  while (!fits(hits, time)) time++;
  return time;
}

/** What a cost, which is a number or a table of units, is charged under one rule. */
export function costUnder({ unit }, cost) {
  if (typeof cost === "number") return unit ? 0 : cost;
  return unit ? (cost[unit] ?? 0) : 1;
}

/** As `earliest`, where each rule has hits of its own. A rule whose unit the cost leaves out must have one left. */
export function earliestWithUnits(rules, hitsByRule, from, cost) {
  const needs = rules.map((rule) => (rule.unit && cost[rule.unit] === undefined ? 1 : costUnder(rule, cost)));
  const times = rules.map((rule, n) => (needs[n] === 0 ? from : earliest([rule], hitsByRule[n], from, needs[n])));
  return times.includes(null) ? null : Math.max(...times);
}

/** The most that the hits put in any interval of this length. */
export function busiest(hits, length) {
  return Math.max(
    0,
    ...hits.map((first) => total(hits.filter(({ time }) => time >= first.time && time < first.time + length))),
  );
}

/** A small rule, with its durations as numbers. */
export function randomRule(random, algorithm) {
  const step = random.int(1, 12);
  const rule = { algorithm, limit: random.int(1, 12), window: step * random.int(1, 8) };
  if (algorithm === "frames")
    Object.assign(rule, { step }, random.chance(0.4) && { frameLimit: random.int(1, rule.limit) });
  if (FITS[algorithm] === bucketFits) rule.burst = random.int(1, 12);
  return rule;
}

export function typed({ window, step, ...rule }) {
  return { ...rule, window: `${window}ms`, ...(step && { step: `${step}ms` }) };
}
