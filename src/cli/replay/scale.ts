// Other limits to try beside a policy's own: the same rules, with every count multiplied.
import { splitRates } from "../../rules/rate.ts";
import type { RuleOptions } from "../../rules/rule.ts";
import type { Rules } from "../../rules/rule-set.ts";

type Rule = string | RuleOptions;

const COUNTS = ["limit", "burst", "initial", "debt", "frameLimit", "max"];

/** A whole number stays whole, and above 0, since a fraction of a request would change the window. */
function times(count: number, factor: number): number {
  if (!Number.isInteger(count) || count === 0) return count * factor;
  return Math.max(1, Math.round(count * factor));
}

function scaledRule(rule: Rule, factor: number): Rule {
  if (typeof rule !== "string")
    return JSON.parse(JSON.stringify(rule), (name, value) =>
      COUNTS.includes(name) && typeof value === "number" ? times(value, factor) : value,
    );
  return rule.replace(/([\d.][\d.,_]*)([km](?![a-z]))?/i, (_count, digits: string, scale = "") => {
    const thousands = scale === "" ? 1 : scale.toLowerCase() === "k" ? 1000 : 1e6;
    return `${times(Number(digits.replace(/[,_]/g, "")) * thousands, factor)}`;
  });
}

function listOf(rules: Rules): Rule[] {
  return [rules].flat().flatMap(splitRates) as Rule[];
}

export function scaledRules(rules: Rules, factor: number): Rule[] {
  return listOf(rules).map((rule) => scaledRule(rule, factor));
}

function ruleInWords(rule: Rule): string {
  if (typeof rule === "string") return rule.trim();
  const { limit, unit, window, calendar, burst } = rule;
  const span = /concurrency/i.test(rule.algorithm ?? "") ? " at once" : `/${calendar ?? window}`;
  return `${limit}${unit ? ` ${unit}` : ""}${span}${burst === undefined ? "" : ` (burst ${burst})`}`;
}

export function rulesInWords(rules: Rules): string {
  return listOf(rules).map(ruleInWords).join(", ");
}
