import { MAX, NEVER } from "./math.ts";
import { addToFrame, countIn } from "./slots.ts";
import type { Gate, Meter, Rule, Slot } from "./types.ts";

// A frame leaves one window after its time: that of its last hit, or under `aligned` its start. `sum` is the total of
// all frames, reserved ones included.

export function frameStart(rule: Rule, time: number): number {
  const step = rule.step ?? 1;
  // A remainder of numbers this large is several times slower.
  return Math.floor(time / step) * step;
}

/** The count of the frame that holds `time`. */
export function frameCount(slot: Slot, rule: Rule, time: number): number {
  const start = frameStart(rule, time);
  return countIn(slot, start, start + (rule.step ?? 1));
}

/** The first time from `from` on at which a frame has room for the cost under the rule's frame limit. */
export function frameOpens(slot: Slot, rule: Rule, cost: number, from: number): number {
  if (rule.frameLimit === undefined || from === NEVER) return from;
  if (cost > rule.frameLimit) return NEVER;
  let time = from;
  while (frameCount(slot, rule, time) > rule.frameLimit - cost) time = frameStart(rule, time) + (rule.step ?? 1);
  return time;
}

/** Changes the frame that holds `at`, and returns the change that was made. */
export function changeFrame(slot: Slot, rule: Rule, delta: number, at: number): number {
  const start = frameStart(rule, at);
  const stamp = rule.meter === "aligned" || delta < 0 ? start : at;
  const change = addToFrame(slot, start, start + (rule.step ?? 1), stamp, Math.min(delta, MAX - slot.sum));
  slot.sum += change;
  slot.expires = slot.stop > slot.first ? slot.time(slot.stop - 1) + rule.window : 0;
  return change;
}

export function framesMeter(): Meter {
  return {
    tidy(slot: Slot, rule: Rule, now: number): void {
      while (slot.first < slot.stop && slot.time(slot.first) <= now - rule.window) {
        slot.sum -= slot.count(slot.first);
        slot.first++;
      }
    },

    used(slot: Slot): number {
      return slot.sum;
    },

    earliest(slot: Slot, rule: Rule, _limit: number, spare: number, from: number): number {
      if (spare < 0) return NEVER;
      if (slot.sum <= spare) return from;
      // Look for the newest frame that must leave, from the nearer end.
      const fromOldest = slot.sum - spare <= spare;
      let index = fromOldest ? slot.first : slot.stop - 1;
      let left = (fromOldest ? slot.sum - spare : spare + 1) - slot.count(index);
      while (left > 0) {
        index += fromOldest ? 1 : -1;
        left -= slot.count(index);
      }
      return Math.max(from, slot.time(index) + rule.window);
    },

    resetAt(slot: Slot): number {
      return slot.expires;
    },

    charge(_gate: Gate, slot: Slot, rule: Rule, _limit: number, cost: number, at: number): void {
      changeFrame(slot, rule, cost, at);
    },

    adjust(gate: Gate, slot: Slot, rule: Rule, _limit: number, delta: number, at: number): void {
      if (at >= slot.since && frameCount(slot, rule, at) > 0) changeFrame(slot, rule, delta, at);
      else if (delta > 0) changeFrame(slot, rule, delta, gate.now);
    },
  };
}
