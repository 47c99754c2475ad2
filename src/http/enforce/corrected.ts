import { type Cost, excessOf, isUnits, readUnits } from "../../limiter/cost.ts";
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

function correctedRule(rule: RuleDecision, excess: number): RuleDecision {
  if (excess === 0 || rule.algorithm === "concurrency") return rule;
  const remaining = Math.max(0, Math.min(rule.limit, (rule.expected ?? rule.remaining) - excess));
  // A rule that was charged nothing beforehand had nothing to recover from.
  return {
    ...rule,
    remaining,
    expected: remaining,
    resetAfterMs: rule.resetAfterMs || (excess > 0 ? rule.windowMs : 0),
  };
}

/** A decision's figures once its estimate has been corrected, for the headers. */
export function corrected(decision: Decision, given: Cost): Decision {
  const { receipt } = decision;
  if (!receipt) return decision;
  const actual = isUnits(given) ? readUnits(given, "settle") : given;
  const rules = decision.rules.map((rule) => correctedRule(rule, excessOf(actual, receipt, rule.unit)));
  const binding = bindingRule(rules);
  if (!binding) return decision;
  const { name, limit, remaining, expected } = binding;
  return { ...decision, rules, rule: name, limit, remaining, expected };
}
