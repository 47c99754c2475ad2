import { type Cost, isUnits, readUnits } from "../../limiter/cost.ts";
import { bindingRule, type Decision, type RuleDecision } from "../../limiter/decision.ts";

/** What a cost charges to a rule with this unit. */
export function amountOf(cost: Cost, unit: string | undefined): number {
  if (typeof cost === "number") return unit === undefined ? cost : 0;
  return unit === undefined ? 1 : (cost[unit] ?? 0);
}

/** The settlement of a request that used nothing. Under a table it still counts as a request. */
export function unusedOf(estimate: Cost): Cost {
  return isUnits(estimate) ? Object.fromEntries(Object.keys(readUnits(estimate, "cost")).map((unit) => [unit, 0])) : 0;
}

/** What a settlement gives back to a rule. As in `Limiter.settle`, a table corrects the units that it names, and 0 all. */
function returnedTo({ unit }: RuleDecision, estimate: Cost, actual: Cost): number {
  const charged = amountOf(isUnits(estimate) ? readUnits(estimate, "cost") : estimate, unit);
  if (!isUnits(actual)) return unit === undefined || actual === 0 ? charged - actual : 0;
  return unit === undefined ? 0 : charged - (readUnits(actual, "settle")[unit] ?? charged);
}

function correctedRule(rule: RuleDecision, returned: number): RuleDecision {
  if (rule.algorithm === "concurrency") return rule;
  const remaining = Math.max(0, Math.min(rule.limit, rule.remaining + returned));
  // A rule that was charged nothing beforehand had nothing to recover from.
  return { ...rule, remaining, resetAfterMs: rule.resetAfterMs || (returned < 0 ? rule.windowMs : 0) };
}

/** A decision's figures once its estimate has been corrected, for the headers. */
export function corrected(decision: Decision, estimate: Cost, actual: Cost): Decision {
  const rules = decision.rules.map((rule) => correctedRule(rule, returnedTo(rule, estimate, actual)));
  const binding = bindingRule(rules);
  return binding
    ? { ...decision, rules, rule: binding.name, limit: binding.limit, remaining: binding.remaining }
    : decision;
}
