import { NEVER, scaleDown, scaleUp, WHOLE } from "./math.ts";
import { addToFrame, countIn, frameBefore } from "./slots.ts";
import type { Gate, Meter, Rule, Slot } from "./types.ts";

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

function periodEnd(rule: Rule, start: number): number {
  // No calendar period is shorter than two thirds of its nominal length, or a half longer.
  return periodStart(rule, start + Math.floor(rule.window * 1.5));
}

function countBefore(slot: Slot, rule: Rule, start: number): number {
  return start > 0 ? countIn(slot, Math.max(0, periodStart(rule, start - 1)), start) : 0;
}

/** What rolls over into the period that holds `time`. A key that was not seen in the period before is new. */
export function carried(slot: Slot, rule: Rule, limit: number, time: number): number {
  if (rule.carry === undefined) return 0;
  const before = countBefore(slot, rule, periodStart(rule, time));
  return before > 0 && before < limit ? Math.min(rule.carryMax ?? 0, scaleDown(limit - before, rule.carry, WHOLE)) : 0;
}

export function periodsMeter(): Meter {
  function lastEnd(slot: Slot, rule: Rule, withNext: boolean): number {
    if (slot.stop === slot.first) return 0;
    const until = periodEnd(rule, periodStart(rule, slot.time(slot.stop - 1)));
    return withNext ? periodEnd(rule, until) : until;
  }

  function change(slot: Slot, rule: Rule, delta: number, at: number): void {
    const start = periodStart(rule, at);
    addToFrame(slot, start, periodEnd(rule, start), Math.max(0, start), delta);
    slot.expires = lastEnd(slot, rule, rule.meter === "weighted" || rule.carry !== undefined);
  }

  return {
    tidy(slot: Slot, rule: Rule, now: number): void {
      const previous = periodStart(rule, periodStart(rule, now) - 1);
      while (slot.first < slot.stop && slot.time(slot.first) < previous) slot.first++;
    },

    used(slot: Slot, rule: Rule, _limit: number, now: number): number {
      const start = periodStart(rule, now);
      const until = periodEnd(rule, start);
      const fading = rule.meter === "weighted" ? scaleUp(countBefore(slot, rule, start), until - now, rule.window) : 0;
      return countIn(slot, start, until) + fading;
    },

    earliest(slot: Slot, rule: Rule, limit: number, spare: number, from: number): number {
      const settled = Math.max(from, lastEnd(slot, rule, true));
      let time = from;
      while (time <= settled) {
        const start = periodStart(rule, time);
        const until = periodEnd(rule, start);
        const room = spare + carried(slot, rule, limit, time) - countIn(slot, start, until);
        if (room >= 0) {
          const fading = rule.meter === "weighted" ? countBefore(slot, rule, start) : 0;
          if (fading > room) time = Math.max(time, until - scaleDown(room, rule.window, fading));
          if (time < until) return time;
        }
        time = until;
        if (spare < 0 && countIn(slot, start, until) === 0) {
          // Only a rollover can make room, and an empty period passes none on.
          const next = frameBefore(slot, until) + 1;
          if (next >= slot.stop) return NEVER;
          time = Math.max(until, slot.time(next));
        }
      }
      return NEVER;
    },

    resetAt(slot: Slot, rule: Rule): number {
      return lastEnd(slot, rule, rule.meter === "weighted");
    },

    charge(_gate: Gate, slot: Slot, rule: Rule, _limit: number, cost: number, at: number): void {
      change(slot, rule, cost, at);
    },

    adjust(gate: Gate, slot: Slot, rule: Rule, _limit: number, delta: number, at: number): void {
      const oldest = periodStart(rule, gate.now) - (rule.meter === "weighted" ? rule.window : 0);
      if (at >= slot.since && at >= oldest) change(slot, rule, delta, at);
      else if (delta > 0) change(slot, rule, delta, gate.now);
    },
  };
}
