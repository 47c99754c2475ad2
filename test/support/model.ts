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

function bucketFits({ limit, window, burst }, hits, time, cost) {
  // In window-ths of a unit, so that all is whole.
  let missing = 0;
  let last = 0;
  for (const hit of [...hits, { time, cost }]) {
    missing = Math.max(0, missing - (hit.time - last) * limit) + hit.cost * window;
    last = hit.time;
  }
  return missing <= burst * window;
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
