import { assign, reset, termsOf } from "./assignment.ts";
import { blockGate, pauseGate, unblockGate } from "./block.ts";
import { lower, restore } from "./call-gate.ts";
import { harmlessFrom, REMEMBER_ID, recall, remember, usageEnd } from "./call-log.ts";
import { checkIn } from "./check-in/index.ts";
import { adjust, endLease } from "./corrections.ts";
import { cutLimits } from "./cut.ts";
import { type Gate, MAX_STATES } from "./gate.ts";
import { borrow, repay, report } from "./grants.ts";
import { LAST_TIME } from "./math.ts";
import { openCounters } from "./meters/index.ts";
import type { KnownOperation, Operation, Overload } from "./operations.ts";
import { plainResult, type Result } from "./result.ts";
import { peek, read, take } from "./take.ts";

/** Applies one operation to a gate. */
export function applyOperation(gate: Gate, op: Operation): Result {
  if (op.terms !== undefined && op.terms !== termsOf(gate)) {
    const result = plainResult("reassigned", gate.now);
    result.terms = termsOf(gate);
    return result;
  }
  if (op.kind === "take" && gate.size() >= MAX_STATES && needsNewState(gate, op))
    return plainResult("crowded", gate.now);
  return op.id === undefined ? dispatch(gate, op as KnownOperation) : applyOnce(gate, op, op.id);
}

function needsNewState(gate: Gate, op: Operation): boolean {
  for (const rule of op.rules) if (gate.find(rule.id) === undefined) return true;
  return false;
}

function dispatch(gate: Gate, op: KnownOperation): Result {
  if (op.kind === "take") return take(gate, op);
  if (op.kind === "peek") return peek(gate, op);
  if (op.kind === "read") return read(gate, op);
  if (op.kind === "borrow") return borrow(gate, op);
  if (op.kind === "release" || op.kind === "renew") return endLease(gate, op);
  if (op.kind === "check-in") return checkIn(gate, op);
  if (op.kind === "lower") return lower(gate, op);

  if (op.kind === "adjust") adjust(gate, op);
  else if (op.kind === "repay") repay(gate, op);
  else if (op.kind === "report") report(gate, op);
  else if (op.kind === "assign") assign(gate, op);
  else if (op.kind === "overload") overload(gate, op);
  else if (op.kind === "block") blockGate(gate, op.blockFor ?? 0);
  else if (op.kind === "unblock") unblockGate(gate);
  else if (op.kind === "reset") reset(gate);
  else if (op.kind === "restore") restore(gate, op);
  return plainResult("ok", gate.now);
}

function overload(gate: Gate, op: Overload): void {
  if (op.blockFor !== undefined) pauseGate(gate, op.blockFor);
  if (op.cut === undefined) return;
  // Buckets refill at the old rate up to now, and then get their expiry under the new one.
  updateBuckets(gate, op);
  cutLimits(gate, op.cut, op.at);
  updateBuckets(gate, op);
}

function updateBuckets(gate: Gate, op: Overload): void {
  for (const counter of openCounters(gate, op.rules)) {
    if (counter.rule.meter === "bucket") counter.meter.adjust(counter, 0, gate.now);
  }
}

/** Applies an operation unless its id is in the call log. */
function applyOnce(gate: Gate, op: Operation, id: string): Result {
  const until = recall(gate, id);
  if (until !== undefined) return allowAgain(gate, op, until - REMEMBER_ID);
  const endBefore = usageEnd(gate, op);
  const result = dispatch(gate, op as KnownOperation);
  if (result.outcome === "ok") {
    const forgetAt = op.kind === "take" ? result.at + REMEMBER_ID : harmlessFrom(gate, op, endBefore);
    remember(gate, id, Math.min(LAST_TIME, forgetAt));
  }
  return result;
}

/** The answer to a repeat. That of a `take` has the time of the first charge, and the gate as it now stands. */
function allowAgain(gate: Gate, op: Operation, chargedAt: number): Result {
  if (op.kind !== "take") return plainResult("ok", gate.now);
  const result = peek(gate, op);
  result.outcome = "ok";
  result.at = chargedAt;
  for (const part of result.rules) part.outcome = "ok";
  return result;
}
