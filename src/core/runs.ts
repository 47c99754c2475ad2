import { applyOperation } from "./apply.ts";
import { MAX } from "./math.ts";
import type { Gate, Operation, Result } from "./types.ts";

// A hot key's batch is mostly one call many times over, so it is sent, applied and answered as one where it can be.

/** Stands for `times` equal operations in a row. */
export interface Run extends Operation {
  times?: number;
}

/** The last of `times` results. Those before it differ at most in what remains, by the cost of each later charge. */
export interface RunResult extends Result {
  times?: number;
}

function chargesAlike(op: Operation, count: number): boolean {
  // Each charge moves a bucket's reset time.
  for (const rule of op.rules) if (rule.meter === "bucket") return false;
  return (op.cost ?? 0) * count <= MAX;
}

/** Applies the first of `count` equal operations, or all of them if one result can tell of all. */
export function applyRun(gate: Gate, op: Operation, count: number, isFirst: boolean): RunResult {
  const many = op.kind === "take" && count > 1;
  if (many && isFirst && chargesAlike(op, count)) {
    const whole: Operation = { kind: "take", rules: op.rules, cost: (op.cost ?? 0) * count, keep: op.keep };
    const all: RunResult = applyOperation(gate, whole);
    all.times = count;
    if (all.outcome === "ok") return all;
  }
  const one: RunResult = applyOperation(gate, op);
  // Only a penalty makes a refusal change the next answer.
  if (many && one.outcome !== "ok" && op.blockFor === undefined) one.times = count;
  return one;
}
