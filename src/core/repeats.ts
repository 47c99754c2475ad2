import { applyOperation } from "./apply.ts";
import type { Gate } from "./gate.ts";
import { MAX } from "./math.ts";
import type { Operation, Take } from "./operations.ts";
import type { Result } from "./result.ts";

// A hot key's batch is mostly one call many times over, so it is sent, applied and answered as one where it can be.

/** Stands for `times` equal operations in a row. */
export interface RepeatedOperation extends Operation {
  times?: number;
}

/** The last of `times` results. Those before it differ at most in what remains, by the cost of each later charge. */
export interface RepeatedResult extends Result {
  times?: number;
}

function chargesAlike(op: Operation, count: number): boolean {
  // Each charge moves a bucket's reset time.
  for (const rule of op.rules) if (rule.meter === "bucket" || rule.unit !== undefined) return false;
  return op.id === undefined && (op.cost ?? 0) * count <= MAX;
}

/** Applies the first of `count` equal operations, or all of them if one result can tell of all. */
export function applyRepeated(gate: Gate, op: Operation, count: number, isFirst: boolean): RepeatedResult {
  const isMany = op.kind === "take" && count > 1;
  if (isMany && isFirst && chargesAlike(op, count)) {
    const whole: Take = { kind: "take", rules: op.rules, cost: (op.cost ?? 0) * count, keep: op.keep, terms: op.terms };
    const all: RepeatedResult = applyOperation(gate, whole);
    all.times = count;
    if (all.outcome === "ok") return all;
  }
  const one: RepeatedResult = applyOperation(gate, op);
  // Only a penalty makes a refusal change the next answer.
  if (isMany && one.outcome !== "ok" && op.blockFor === undefined) one.times = count;
  return one;
}
