// Other limits to try beside a policy's own: the same rules, with every count multiplied.
import { splitRates } from "../../rules/rate.ts";
import type { RuleOptions } from "../../rules/rule.ts";
import type { Rules } from "../../rules/rule-set.ts";

type Rule = string | RuleOptions;

const COUNTS = ["limit", "burst", "initial", "debt", "frameLimit", "max"];

/** A count stays whole, and above 0, since a fraction of a request would change the window. Dollars need not. */
function times(count: number, factor: number, isMoney: boolean): number {
  if (isMoney) return Math.round(count * factor * 1e6) / 1e6;
  return Number.isInteger(count) && count > 0 ? Math.max(1, Math.round(count * factor)) : count * factor;
}

function scaledRule(rule: Rule, factor: number): Rule {
  const text = JSON.stringify(rule);
  const scaled = (count: number): number => times(count, factor, text.includes("$"));
  if (typeof rule !== "string")
    return JSON.parse(text, (name, value) =>
      COUNTS.includes(name) && typeof value === "number" ? scaled(value) : value,
    );
  return rule.replace(/([\d.][\d.,_]*)([km](?![a-z]))?/i, (_count, digits: string, scale = "") => {
    const thousands = scale === "" ? 1 : scale.toLowerCase() === "k" ? 1000 : 1e6;
    return `${scaled(Number(digits.replace(/[,_]/g, "")) * thousands)}`;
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
