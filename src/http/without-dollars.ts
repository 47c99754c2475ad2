import { MAX } from "../core/math.ts";
import type { RuleDecision } from "../limiter/decision.ts";
import type { NamedDecision } from "./policy-field.ts";

const isInDollars = ({ unit }: RuleDecision): boolean => unit === "$";

/** A decision as headers can tell it. They hold whole numbers, so they leave the rules in dollars out. */
export function withoutDollars(named: NamedDecision): NamedDecision {
  const { name, decision } = named;
  if (!decision.rules.some(isInDollars)) return named;
  const rules = decision.rules.filter((rule) => !isInDollars(rule));
  if (rules.some((rule) => rule.name === decision.rule)) return { name, decision: { ...decision, rules } };
  const [least] = [...rules].sort((a, b) => a.remaining - b.remaining);
  const remaining = decision.allowed ? (least?.remaining ?? MAX) : 0;
  return { name, decision: { ...decision, rules, rule: least?.name, remaining, expected: undefined } };
}
