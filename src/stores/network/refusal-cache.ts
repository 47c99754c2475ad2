import { frameStart } from "../../core/meters/frames.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { Recent } from "../../support/recent.ts";

/** The longest that a refusal is repeated, and so the longest that a reset or refund elsewhere goes unseen. */
const LIFE_MS = 1000;
/** From this age one caller asks the store again, while the others are still answered here. */
const REFRESH_MS = 750;
const MAX_GATES = 5000;
/** The different calls (costs, tiers, priorities) remembered for one gate. */
const MAX_CALLS = 8;

interface HeardRefusal {
  result: Result;
  /** On the store's clock. */
  until: number;
  heardAt: number;
  refreshing: boolean;
}

/** Whether the same call would get this answer again until its retry time. */
function lasts(operation: Operation, { outcome, rules }: Result): boolean {
  if (outcome === "blocked" || outcome === "cost-too-large") return true;
  // A penalty has just turned the answer into "blocked", and a lease can end at any moment.
  if ((outcome !== "limit" && outcome !== "frame-limit") || operation.blockFor !== undefined) return false;
  return operation.rules.every(({ meter }, index) => meter !== "leases" || rules[index]?.outcome === "ok");
}

/** The retry time, or the earlier time at which the reason may change. */
function lastsUntil({ rules }: Operation, { outcome, now, at, openAt }: Result): number {
  if (outcome === "blocked") return Math.min(at, openAt);
  const frameEnds = rules.map((rule) => (rule.meter === "aligned" ? frameStart(rule, now) + (rule.step ?? 1) : at));
  return outcome === "frame-limit" ? Math.min(at, ...frameEnds) : at;
}

/** Repeats a store's recent refusals without asking it. It never allows a call. */
export class RefusalCache {
  #gates = new Recent<Map<string, HeardRefusal>>(MAX_GATES);

  /** The refusal that the store would give now, if that is known. */
  recall(gate: string, operations: Operation[]): Result[] | undefined {
    const refusals = this.#gates.get(gate);
    if (!refusals) return;
    if (operations.some(({ kind }) => kind !== "take" && kind !== "peek" && kind !== "read")) this.#gates.delete(gate);
    const refusal = operations.length === 1 && refusals.get(JSON.stringify(operations[0]));
    if (!refusal) return;
    const age = Date.now() - refusal.heardAt;
    const now = refusal.result.now + age;
    if (age < 0 || age >= LIFE_MS || now >= refusal.until) return;
    if (age < REFRESH_MS || refusal.refreshing) return [{ ...refusal.result, now }];
    refusal.refreshing = true;
    return;
  }

  /** Takes in what the store answered, in the store's order. */
  learn(gate: string, operations: Operation[], results: Result[]): void {
    for (const [index, operation] of operations.entries()) {
      const result = results[index] as Result;
      if (operation.kind === "peek" || operation.kind === "read") continue;
      if (operation.kind !== "take" || !lasts(operation, result)) this.#gates.delete(gate);
      else if (!operation.maxWait && operation.id === undefined) this.#remember(gate, operation, result);
    }
  }

  #remember(gate: string, operation: Operation, result: Result): void {
    const refusals = this.#gates.get(gate) ?? new Map<string, HeardRefusal>();
    if (refusals.size > MAX_CALLS) refusals.clear();
    refusals.set(JSON.stringify(operation), {
      result,
      until: lastsUntil(operation, result),
      heardAt: Date.now(),
      refreshing: false,
    });
    this.#gates.set(gate, refusals);
  }
}
