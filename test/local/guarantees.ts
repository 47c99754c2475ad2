// What each algorithm promises, checked against a list of allowed calls: `{ time, cost }`, oldest first.

const sum = (calls) => calls.reduce((total, { cost }) => total + cost, 0);

function mostInAnyWindow(calls, windowMs) {
  let [most, total, first] = [0, 0, 0];
  for (const { time, cost } of calls) {
    total += cost;
    while (calls[first].time <= time - windowMs) total -= calls[first++].cost;
    most = Math.max(most, total);
  }
  return most;
}

function byPeriod(calls, windowMs) {
  return Map.groupBy(calls, ({ time }) => Math.floor(time / windowMs));
}

function mostInAnyPeriod(calls, windowMs) {
  return Math.max(0, ...[...byPeriod(calls, windowMs).values()].map(sum));
}

function mostWeighted(calls, windowMs) {
  const periods = byPeriod(calls, windowMs);
  let most = 0;
  for (const [period, inPeriod] of periods) {
    const previous = sum(periods.get(period - 1) ?? []);
    let total = 0;
    for (const { time, cost } of inPeriod) {
      total += cost;
      most = Math.max(most, total + Math.floor((previous * (windowMs - (time % windowMs))) / windowMs));
    }
  }
  return most;
}

/** The most that was ever missing from a bucket without a bottom. */
function deepestLevel(calls, limit, windowMs) {
  let [most, missing, last] = [0, 0, 0];
  for (const { time, cost } of calls) {
    missing = Math.max(0, missing - (time - last) * limit) + cost * windowMs;
    most = Math.max(most, missing);
    last = time;
  }
  return most / windowMs;
}

/** By how many units the calls break a rule; 0 or less if they keep it. Durations are in milliseconds, as `"500ms"`. */
export function excess(calls, { algorithm = "frames", limit, window, burst, step, frameLimit }) {
  const windowMs = Number.parseInt(window, 10);
  if (algorithm === "fixed-window") return mostInAnyPeriod(calls, windowMs) - limit;
  if (algorithm === "sliding-counter") return mostWeighted(calls, windowMs) - limit;
  if (algorithm === "token-bucket" || algorithm === "gcra") {
    return deepestLevel(calls, limit, windowMs) - (burst ?? (algorithm === "gcra" ? 1 : limit));
  }
  const overFrame = frameLimit ? mostInAnyPeriod(calls, Number.parseInt(step, 10)) - frameLimit : -limit;
  return Math.max(overFrame, mostInAnyWindow(calls, windowMs) - limit);
}
