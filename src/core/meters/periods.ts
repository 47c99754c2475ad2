import { addToFrame, countIn, dropFramesBefore, frameBefore, lastTime } from "../frame-list.ts";
import type { Gate } from "../gate.ts";
import { NEVER, scaleDown, scaleUp, WHOLE } from "../math.ts";
import type { Rule } from "../rule.ts";
import { type Counter, type Meter, totalOf, type Usage } from "./meter.ts";

// One frame for each period, stamped with its start. The previous period is kept, since a weighted counter lets it
// fade out and a rollover passes on what it left unused.

/** The start of the period that holds `time`. Beyond a rule's edges, periods go on at its nominal length. */
function periodStart(rule: Rule, time: number): number {
  let edge = 0;
  if (rule.edges !== undefined) {
    edge = rule.edges[0] as number;
    for (const next of rule.edges) {
      if (next > time && edge <= time) return edge;
      if (next <= time) edge = next;
    }
  }
  return edge + Math.floor((time - edge) / rule.window) * rule.window;
}

/** The end of the period that holds `time`. */
function periodEnd(rule: Rule, time: number): number {
  // No calendar period is shorter than two thirds of its nominal length, or a half longer.
  return periodStart(rule, periodStart(rule, time) + Math.floor(rule.window * 1.5));
}

/** The count of the period that holds `time`. */
function periodCount({ rule, usage }: Counter, time: number): number {
  return time < 0 ? 0 : countIn(usage.frames, Math.max(0, periodStart(rule, time)), periodEnd(rule, time));
}

function previousCount(counter: Counter, time: number): number {
  return periodCount(counter, periodStart(counter.rule, time) - 1);
}

/** What rolls over into the period that holds `time`. A key that was not seen in the period before is new. */
export function carried(counter: Counter, limit: number, time: number): number {
  const { carry, carryMax } = counter.rule;
  if (carry === undefined) return 0;
  const before = previousCount(counter, time);
  return before > 0 && before < limit ? Math.min(carryMax ?? 0, scaleDown(limit - before, carry, WHOLE)) : 0;
}

/** The end of the newest period that has a count, or of the one after it. */
function lastEnd({ rule, usage }: Counter, withNext: boolean): number {
  const last = lastTime(usage.frames);
  if (last === undefined) return 0;
  return withNext ? periodEnd(rule, periodEnd(rule, last)) : periodEnd(rule, last);
}

function changePeriod(counter: Counter, delta: number, at: number): void {
  const { gate, rule, usage } = counter;
  const start = periodStart(rule, at);
  addToFrame(usage.frames, start, periodEnd(rule, at), Math.max(0, start), delta, gate.now);
  usage.expires = lastEnd(counter, rule.meter === "weighted" || rule.carry !== undefined);
}

function openPeriods(gate: Gate, rule: Rule): Usage {
  const usage = gate.find<Usage>(rule.id);
  if (usage === undefined)
    return gate.put({ id: rule.id, expires: 0, since: gate.now, frames: gate.newFrames(rule.id) });
  dropFramesBefore(usage.frames, periodStart(rule, periodStart(rule, gate.now) - 1));
  return usage;
}

function usedInPeriod(counter: Counter): number {
  const { gate, rule } = counter;
  const present = periodCount(counter, gate.now);
  if (rule.meter !== "weighted") return present;
  return present + scaleUp(previousCount(counter, gate.now), periodEnd(rule, gate.now) - gate.now, rule.window);
}

function earliestInPeriods(counter: Counter, spare: number, from: number, limit: number): number {
  const rule = counter.rule;
  const frames = counter.usage.frames;
  const settled = Math.max(from, lastEnd(counter, true));
  let time = from;
  while (time <= settled) {
    const until = periodEnd(rule, time);
    const count = periodCount(counter, time);
    const room = spare + carried(counter, limit, time) - count;
    if (room >= 0) {
      const fading = rule.meter === "weighted" ? previousCount(counter, time) : 0;
      if (fading > room) time = Math.max(time, until - scaleDown(room, rule.window, fading));
      if (time < until) return time;
    }
    time = until;
    if (spare < 0 && count === 0) {
      // Only a rollover can make room, and an empty period passes none on.
      const next = frameBefore(frames, until) + 1;
      if (next >= frames.stop) return NEVER;
      time = Math.max(until, frames.time(next));
    }
  }
  return NEVER;
}

function adjustPeriod(counter: Counter, delta: number, at: number): void {
  const { gate, rule, usage } = counter;
  const oldest = periodStart(rule, gate.now) - (rule.meter === "weighted" ? rule.window : 0);
  if (at >= usage.since && at >= oldest) changePeriod(counter, delta, at);
  else if (delta > 0) changePeriod(counter, delta, gate.now);
}

export const periodsMeter: Meter = {
  open: openPeriods,
  used: usedInPeriod,
  earliest: earliestInPeriods,
  resetAt: (counter) => lastEnd(counter, counter.rule.meter === "weighted"),
  charge: changePeriod,
  adjust: adjustPeriod,
  lendsUntil: ({ rule, gate }) => periodEnd(rule, gate.now) - 1,
  lend: changePeriod,
  repay: (counter, units, until, uses) => changePeriod(counter, totalOf(uses) - units, until),
};
