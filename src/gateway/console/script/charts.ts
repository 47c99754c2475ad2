/** One drawing for each kind of rule. From a rule's state and its time, each gives nodes, a label and draw(now). */
export const CHARTS = /* js */ `
const sumOf = (bars) => bars.reduce((total, { sum }) => total + sum, 0);

/** Frames, a sliding log or leases: their running total against the limit, over the bars that make it up. */
function framesChart(rule, polledAt) {
  const { limit, frameLimit, windowMs, stepMs = 1 } = rule;
  const ahead = timeAhead(rule, polledAt, 1 / 20);
  const size = barSize(windowMs + ahead, stepMs);
  const bars = toBars(rule.frames, size, polledAt);
  // A sum of several frames could not be held against the limit for one.
  const unitsOf = (bar) => (frameLimit ? bar.peak : bar.sum);
  const most = Math.max(0, ...bars.map(unitsOf));
  const barTop = Math.max(most, frameLimit ?? 1);
  const spent = sumOf(bars.filter(({ first }) => first <= polledAt));
  const reserved = sumOf(bars) - spent;
  const totalTop = Math.max(limit, spent, 1);

  const { nowX, x, axis, lane } = timeline(windowMs, ahead);
  const counted = number(spent) + (rule.algorithm === "concurrency" ? " held" : " in the window");
  const totalCaption =
    counted + ", limit " + number(limit) + (reserved > 0 ? " · " + number(reserved) + " reserved" : "");
  let barCaption = "Units per " + duration(size) + (most > 0 ? ", highest " + number(most) : "");
  if (frameLimit) {
    const shown = size > stepMs ? "Fullest frame per " : "Units per ";
    barCaption = shown + duration(size) + ", frame limit " + number(frameLimit);
  }
  const totalLane = lane(totalCaption, heightOf(limit, totalTop), ["total", "total-edge"]);
  const barLane = lane(barCaption, heightOf(frameLimit, barTop), ["bars", "reserved"]);

  function draw(now) {
    const outlines = { bars: "", reserved: "" };
    let total = 0;
    let stairs = "";
    for (const bar of bars) {
      if (bar.last <= now - windowMs) continue;
      const [left, right] = [x(bar.start, now), x(bar.start + size, now)];
      const height = heightOf(unitsOf(bar), barTop);
      if (bar.first > now) {
        outlines.reserved += box(Math.max(left, nowX), right, height);
      } else {
        outlines.bars += box(left, right, height);
        total += bar.sum;
        stairs += stairs ? "H" + tenths(left) : "M" + tenths(left) + " 100";
        stairs += "V" + (100 - heightOf(Math.min(total, totalTop), totalTop));
      }
    }
    barLane.set(outlines);
    const edge = stairs && stairs + "H" + nowX;
    totalLane.set({ total: edge && edge + "V100z", "total-edge": edge });
  }
  return { nodes: [totalLane.node, barLane.node, axis], label: totalCaption + ". " + barCaption, draw };
}

/** A fixed window or a sliding counter: one block for each period, against the limit. */
function periodsChart(rule, polledAt) {
  const { limit, windowMs } = rule;
  const fades = rule.algorithm === "sliding-counter";
  const frames = rule.frames.slice(0, MAX_BARS);
  const periods = frames.map(({ at, count }, n) => {
    // Calendar periods differ in length, so an end that the state gives is better than the nominal one.
    const known = rule.frames[n + 1]?.at ?? (rule.resetAfterMs > 0 ? polledAt + rule.resetAfterMs : Infinity);
    return { at, count, end: known - at < 1.5 * windowMs ? known : at + windowMs };
  });
  const top = Math.max(limit, 1, ...frames.map(({ count }) => count));
  const { x, axis, lane } = timeline(fades ? 2 * windowMs : windowMs, timeAhead({ frames, windowMs }, polledAt, 1));
  const current = periods.find(({ at, end }) => at <= polledAt && polledAt < end)?.count ?? 0;
  const carried = fades ? limit - rule.remaining - current : 0;
  const earlier = carried > 0 ? " and " + number(carried) + " from the last" : "";
  const caption = number(current) + " in this period" + earlier + ", limit " + number(limit);
  const blocks = lane(caption, heightOf(limit, top), ["past", "period", "reserved"]);

  function draw(now) {
    const outlines = { past: "", period: "", reserved: "" };
    for (const { at, end, count } of periods) {
      const block = (from) => box(x(from, now), x(end, now), heightOf(count, top));
      if (at > now) outlines.reserved += block(at);
      else if (end > now) outlines.period += block(at);
      else {
        outlines.past += block(at);
        // A sliding counter still counts the part of the last period that its window covers.
        if (fades && end > now - windowMs) outlines.period += block(now - windowMs);
      }
    }
    blocks.set(outlines);
  }
  return { nodes: [blocks.node, axis], label: caption, draw };
}

/** A bucket's level, which rises at its rate until the time at which it is full. */
function bucketChart({ limit, remaining, quota, windowMs, resetAfterMs }, polledAt) {
  const level = html("div", { class: "level" });
  const axis = html("div", { class: "axis" }, html("span", {}, "empty"), html("span", {}, "full at " + number(limit)));
  function draw(now) {
    const missing = (Math.max(0, polledAt + resetAfterMs - now) * quota) / windowMs;
    level.style.width = (100 * Math.max(remaining, limit - missing)) / Math.max(1, limit) + "%";
  }
  const label = "The bucket holds " + number(remaining) + " of " + number(limit);
  return { nodes: [html("div", { class: "tank" }, level), axis], label, draw };
}

const CHARTS = {
  frames: framesChart,
  "sliding-log": framesChart,
  concurrency: framesChart,
  "fixed-window": periodsChart,
  "sliding-counter": periodsChart,
  "token-bucket": bucketChart,
  "leaky-bucket": bucketChart,
  gcra: bucketChart,
};
`;
