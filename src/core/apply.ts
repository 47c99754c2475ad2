import { changeFrame, frameCount } from "./frames.ts";
import { cutLimits, limitAt } from "./limits.ts";
import { meterOf, openRule } from "./meters.ts";
import { cancelTurn, withdrawTurns } from "./queue.ts";
import { BLOCK, CUT, frameBefore, liveSlot, MAX_SLOTS, QUEUE } from "./slots.ts";
import { closeFor, take } from "./take.ts";
import type { Gate, Operation, Outcome, Result, Rule, RuleResult, Slot } from "./types.ts";

/** A result that says no more than how the operation ended. */
export function plainResult(outcome: Outcome, now: number): Result {
  return { outcome, now, at: now, openAt: now, rules: [] };
}

/** Applies one operation to a gate. */
export function applyOperation(gate: Gate, op: Operation): Result {
  if (op.kind === "take" && gate.size() >= MAX_SLOTS && needsNewSlot(gate, op)) return plainResult("crowded", gate.now);
  return op.kind === "take" || op.kind === "peek" ? take(gate, op) : applyOther(gate, op);
}

function needsNewSlot(gate: Gate, op: Operation): boolean {
  for (const rule of op.rules) if (liveSlot(gate, rule.id) === undefined) return true;
  return false;
}

function applyOther(gate: Gate, op: Operation): Result {
  const now = gate.now;
  const cost = op.cost ?? 0;
  const at = op.at ?? now;
  const cut = liveSlot(gate, CUT);
  const queue = liveSlot(gate, QUEUE);
  const result = plainResult("ok", now);

  function read(): Result {
    const peeked = take(gate, op);
    for (let i = 0; i < op.rules.length; i++) {
      const rule = op.rules[i] as Rule;
      const slot = openRule(gate, rule, cut);
      const frames: number[] = [];
      for (let index = slot.first; index < slot.stop && rule.meter !== "bucket"; index++) {
        frames.push(slot.time(index));
        frames.push(slot.count(index));
      }
      (peeked.rules[i] as RuleResult).frames = frames;
    }
    return peeked;
  }

  function adjust(): void {
    if (cost > 0) withdrawTurns(gate);
    else if (queue !== undefined && at > now) cancelTurn(gate, queue, op.rules, 0 - cost, at);
    for (const rule of op.rules) {
      if (rule.meter !== "leases") {
        meterOf(rule).adjust(gate, openRule(gate, rule, cut), rule, limitAt(rule, cut, now), cost, at);
      }
    }
  }

  /** Ends the leases taken at `at`, and for a renewal takes them again. */
  function moveLeases(): void {
    result.at = Math.max(now, at);
    for (const rule of op.rules) {
      if (rule.meter === "leases") {
        const slot = openRule(gate, rule, cut);
        const held = at >= slot.since ? 0 - changeFrame(slot, rule, -cost, at) : 0;
        if (held === 0) result.outcome = "gone";
        else if (op.kind === "renew") changeFrame(slot, rule, held, result.at);
      }
    }
  }

  /** Takes units out of the current frame, or none if they are not there. */
  function lower(slot: Slot, rule: Rule): void {
    let sum = slot.sum;
    for (let i = frameBefore(slot, now + 1) + 1; i < slot.stop; i++) sum -= slot.count(i);
    if (cost > sum) result.outcome = "gate-overflow";
    else if (cost > frameCount(slot, rule, now)) result.outcome = "frame-overflow";
    else changeFrame(slot, rule, -cost, now);
  }

  function restore(rule: Rule, frames: number[]): void {
    gate.clear();
    const slot = openRule(gate, rule, undefined);
    for (let i = 0; i < frames.length; i += 2) {
      // A frame from a clock that ran ahead counts from now.
      const time = Math.min(now, frames[i] as number);
      if (time > now - rule.window) changeFrame(slot, rule, frames[i + 1] as number, time);
    }
  }

  const only = op.rules[0] as Rule;
  if (op.kind === "read") return read();
  if (op.kind === "adjust") adjust();
  else if (op.kind === "release" || op.kind === "renew") moveLeases();
  else if (op.kind === "lower") lower(openRule(gate, only, cut), only);
  else if (op.kind === "restore") restore(only, op.frames ?? []);
  else if (op.kind === "reset") gate.clear();
  else if (op.kind === "unblock") {
    const block = liveSlot(gate, BLOCK);
    if (block !== undefined) block.expires = 0;
  } else {
    if (op.blockFor !== undefined) closeFor(gate, op);
    if (op.cut !== undefined) cutLimits(gate, op.cut, op.at);
    return result;
  }
  if (result.outcome === "ok" || result.outcome === "gone") gate.changed = true;
  return result;
}
