import { NEVER, scaleDown, WHOLE } from "./math.ts";
import { withdrawTurns } from "./queue.ts";
import { CUT, openSlot } from "./slots.ts";
import type { Gate, Rule, Slot } from "./types.ts";

// A limit changes with time through the rule's plan, and through the gate's cut. At time `at` the cut left the share
// `sum` of every limit, and that share grows by `part` every `since` milliseconds.

function shareAt(cut: Slot, time: number): number {
  return Math.min(WHOLE, cut.sum + Math.floor((time - cut.at) / Math.max(1, cut.since)) * cut.part);
}

/** A limit or a capacity under the gate's cut, which never takes the last unit. */
export function afterCut(cut: Slot | undefined, value: number, time: number): number {
  if (cut === undefined || value === 0) return value;
  return Math.max(1, scaleDown(value, shareAt(cut, time), WHOLE));
}

export function limitAt(rule: Rule, cut: Slot | undefined, time: number): number {
  let limit = rule.limit;
  const plan = rule.plan;
  if (plan !== undefined) {
    for (let i = 0; i < plan.length && (plan[i] as number) <= time; i += 2) limit = plan[i + 1] as number;
  }
  return afterCut(cut, limit, time);
}

/** The first time after `time` at which the rule's limit may differ. */
export function nextChange(rule: Rule, cut: Slot | undefined, time: number): number {
  let next = NEVER;
  if (cut !== undefined && time < cut.expires && shareAt(cut, time) < WHOLE) {
    const interval = Math.max(1, cut.since);
    next = time + interval - ((time - cut.at) % interval);
  }
  const plan = rule.plan;
  if (plan !== undefined) {
    for (let i = 0; i < plan.length; i += 2) {
      if ((plan[i] as number) > time) return Math.min(next, plan[i] as number);
    }
  }
  return next;
}

/**
 * Cuts every limit of the gate. A call that was admitted before the last cut says nothing about the new limit, so one
 * wave of failures cuts once.
 */
export function cutLimits(gate: Gate, terms: number[], admitted: number | undefined): void {
  const cut = openSlot(gate, CUT);
  if (cut.expires > 0 && admitted !== undefined && admitted <= cut.at) return;
  const share = cut.expires > 0 ? shareAt(cut, gate.now) : WHOLE;
  cut.sum = Math.max(terms[1] as number, scaleDown(share, terms[0] as number, WHOLE));
  cut.at = gate.now;
  cut.part = terms[2] as number;
  cut.since = terms[3] as number;
  cut.expires = gate.now + Math.ceil((WHOLE - cut.sum) / cut.part) * cut.since;
  gate.changed = true;
  withdrawTurns(gate);
}
