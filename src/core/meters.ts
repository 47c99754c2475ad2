import { bucketMeter } from "./bucket.ts";
import { framesMeter } from "./frames.ts";
import { afterCut, limitAt } from "./limits.ts";
import { periodsMeter } from "./periods.ts";
import { openSlot } from "./slots.ts";
import type { Gate, Meter, Rule, Slot } from "./types.ts";

// Redis runs the whole script anew for each call, so a meter is made only when a rule needs it.
let frames: Meter | undefined;
let periods: Meter | undefined;
let bucket: Meter | undefined;

export function meterOf(rule: Rule): Meter {
  if (rule.meter === "bucket") {
    if (bucket === undefined) bucket = bucketMeter();
    return bucket;
  }
  if (rule.meter === "periods" || rule.meter === "weighted") {
    if (periods === undefined) periods = periodsMeter();
    return periods;
  }
  if (frames === undefined) frames = framesMeter();
  return frames;
}

/** The most that the rule holds at once, given its limit at that time. */
export function capacityAt(rule: Rule, cut: Slot | undefined, limit: number, time: number): number {
  return rule.burst === undefined || limit === 0 ? limit : afterCut(cut, rule.burst, time);
}

/** The rule's state as of now. */
export function openRule(gate: Gate, rule: Rule, cut: Slot | undefined): Slot {
  const slot = openSlot(gate, rule.id);
  if (slot.expires > 0) {
    meterOf(rule).tidy(slot, rule, gate.now);
  } else if (rule.initial !== undefined) {
    slot.sum = Math.max(0, capacityAt(rule, cut, limitAt(rule, cut, gate.now), gate.now) - rule.initial);
    slot.at = gate.now;
  }
  return slot;
}
