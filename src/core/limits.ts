import { afterCut, type Cut, nextRecovery } from "./cut.ts";
import { NEVER } from "./math.ts";
import type { Rule } from "./rule.ts";

// A limit changes with time, through the rule's plan and through the gate's cut.

/** How many numbers of the plan belong to the changes up to `time`. */
function planPassed(plan: number[], time: number): number {
  let passed = 0;
  let ahead = plan.length / 2;
  while (passed < ahead) {
    const middle = Math.floor((passed + ahead) / 2);
    if ((plan[2 * middle] as number) <= time) passed = middle + 1;
    else ahead = middle;
  }
  return 2 * passed;
}

export function limitAt(rule: Rule, cut: Cut | undefined, time: number): number {
  const plan = rule.plan;
  const limit = plan === undefined ? rule.limit : (plan[planPassed(plan, time) - 1] ?? rule.limit);
  return cut === undefined ? limit : afterCut(cut, limit, time);
}

/** The most that the rule holds at once, given its limit at that time. */
export function capacityAt(rule: Rule, cut: Cut | undefined, limit: number, time: number): number {
  if (rule.burst === undefined || limit === 0) return limit;
  return cut === undefined ? rule.burst : afterCut(cut, rule.burst, time);
}

/** The first time after `time` at which the rule's limit may differ. */
export function nextChange(rule: Rule, cut: Cut | undefined, time: number): number {
  const plan = rule.plan;
  const planned = plan === undefined ? NEVER : (plan[planPassed(plan, time)] ?? NEVER);
  return cut === undefined ? planned : Math.min(planned, nextRecovery(cut, time));
}
