import { applyOperation } from "./apply.ts";
import { MAX } from "./math.ts";
import type { Gate, Operation, Result, RuleResult } from "./types.ts";

/** How often the operation at `from` stands in the list without another between. */
export function runLength(operations: Operation[], from: number): number {
  let count = 1;
  while (operations[from + count] === operations[from]) count++;
  return count;
}

/**
 * A hot key's batch is mostly one call many times over. If their whole cost fits now, one charge does for all, and
 * their results differ only in what remains. Otherwise this changes nothing and returns false.
 */
export function takeTogether(gate: Gate, op: Operation, count: number, results: Result[]): boolean {
  const cost = op.cost ?? 0;
  if (op.kind !== "take" || cost * count > MAX) return false;
  // Each charge moves a bucket's reset time.
  for (const rule of op.rules) if (rule.meter === "bucket") return false;
  const all = applyOperation(gate, { kind: "take", rules: op.rules, cost: cost * count, keep: op.keep });
  if (all.outcome !== "ok") return false;
  for (let later = count - 1; later >= 0; later--) {
    const rules: RuleResult[] = [];
    for (const part of all.rules) {
      const remaining = part.remaining + later * cost;
      rules.push({ outcome: part.outcome, limit: part.limit, remaining, at: part.at, resetAt: part.resetAt });
    }
    results.push({ outcome: "ok", now: all.now, at: all.at, openAt: all.openAt, rules });
  }
  return true;
}
