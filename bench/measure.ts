/** With SMOKE=1 the suites run at a fiftieth of their size, which shows that they work and measures nothing. */
export const IS_SMOKE = Boolean(process.env.SMOKE);
export const ROUNDS = Number(process.env.ROUNDS ?? (IS_SMOKE ? 1 : 5));

export const sized = (count) => (IS_SMOKE ? Math.ceil(count / 50) : count);

/** A figure that is the same in every run. */
export const once = (value) => ({ median: value, least: value, most: value });

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Runs the contenders in turn, in an order that rotates, after one round of warming up. Each returns named figures.
 * The result has each figure's median, least and most, by contender.
 */
export async function interleave(contenders, rounds = ROUNDS) {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (let n = 0; n < names.length; n++) {
      const name = names[(n + round) % names.length];
      const figures = await contenders[name](round);
      if (round > 0) samples[name].push(figures);
    }
  }
  const spread = (values) => ({ median: median(values), least: Math.min(...values), most: Math.max(...values) });
  const summary = (all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, spread(all.map((one) => one[key]))]));
  return Object.fromEntries(names.map((name) => [name, summary(samples[name])]));
}

/** Makes `total` calls from `callers` loops. Each call says whether it was allowed. */
export async function drive(callers, total, call) {
  let [next, allowed] = [0, 0];
  const latencies = [];
  const start = performance.now();
  async function loop(_, caller) {
    while (next < total) {
      const sent = performance.now();
      if (await call(next++, caller)) allowed++;
      latencies.push(performance.now() - sent);
    }
  }
  await Promise.all(Array.from({ length: callers }, loop));
  const seconds = (performance.now() - start) / 1000;
  return { allowed, seconds, rate: total / seconds, latency: median(latencies) };
}

/**
 * One line of the results. `atLeast` and `atMost` are targets: for edgegate's figure over `other`'s if there is one,
 * and otherwise for the figure itself. The manual has the rows that are in its `chart`, and those that are `shown`.
 */
export function row(work, measure, ours, { other, atLeast, atMost, chart, shown } = {}) {
  const value = other ? ours.median / other.median : ours.median;
  const met =
    atLeast === undefined && atMost === undefined ? undefined : value >= (atLeast ?? 0) && value <= (atMost ?? value);
  return { work, measure, ours, other, atLeast, atMost, met, chart, shown };
}
