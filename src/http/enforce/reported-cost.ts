import { MAX } from "../../core/math.ts";
import { InputError } from "../../input/errors.ts";
import { expected } from "../../input/read.ts";
import { type Cost, isUnits, readUnits, strayUnit } from "../../limiter/cost.ts";
import type { Decision, RuleDecision } from "../../limiter/decision.ts";
import type { Settings } from "../../limiter/options.ts";
import { TOKEN } from "../incoming.ts";

export type ReportedCost = Cost | null | undefined | Promise<Cost | null | undefined>;

/** Where a response reports what its request really cost: in headers, or to a function of the user's. */
export interface CostReport {
  /** A header's name for each unit. The rules without a unit have `undefined`. */
  headers: [unit: string | undefined, name: string][];
  reader?: (response: Response, ...args: unknown[]) => ReportedCost;
}

const MAX_UNITS = 16;

function readHeaderName(value: unknown, field: string): string {
  const name = (typeof value === "string" && /^\s*headers?\s*:\s*(\S{1,200})\s*$/i.exec(value)?.[1]) || "";
  return TOKEN.test(name)
    ? name.toLowerCase()
    : expected(field, 'a header of the response, such as "header:x-cost"', value);
}

export function readCostReport(value: unknown): CostReport {
  if (typeof value === "function") return { headers: [], reader: value as CostReport["reader"] };
  if (typeof value !== "object" || value === null || Array.isArray(value))
    return { headers: [[undefined, readHeaderName(value, "settle")]] };
  const units = Object.entries(value);
  if (units.length === 0 || units.length > MAX_UNITS)
    throw new InputError("settle", `must name 1 to ${MAX_UNITS} units, as { tokens = "header:x-tokens-used" } does.`);
  return {
    headers: units.map(([unit, source]) => [unit.trim().toLowerCase(), readHeaderName(source, `settle.${unit}`)]),
  };
}

/** Refuses a fixed cost or report that names a unit which no rule has, or that no rule would be corrected by. */
export function checkUnitsOf(cost: unknown, report: CostReport | undefined, { units, rules, tiers }: Settings): void {
  const reported = (report?.headers ?? []).flatMap(([unit]) => (unit === undefined ? [] : [[unit, 0]]));
  const stray =
    strayUnit(isUnits(cost) ? readUnits(cost, "cost") : {}, "cost", units) ??
    strayUnit(Object.fromEntries(reported), "settle", units);
  if (stray) throw stray;
  const plain = report?.headers.find(([unit]) => unit === undefined);
  const allHaveUnits = [rules, ...tiers.values()].every((set) => set.rules.every(({ unit }) => unit));
  if (plain && units.length > 0 && allHaveUnits)
    throw new InputError(
      "settle",
      `names no unit, but every rule has one. Write { ${units[0]} = "header:${plain[1]}" }.`,
    );
}

/** The headers that are meant for us alone. A body's length may serve as its cost, but the client needs it too. */
export function withheldBy(report: CostReport | undefined): string[] {
  return (report?.headers ?? []).map(([, name]) => name).filter((name) => name !== "content-length");
}

/** The cost in a response's headers. A header that is missing or is no number counts as `otherwise`. */
export function costInHeaders(report: CostReport, { headers }: Response, otherwise?: number): Cost | undefined {
  const reported: [string, number][] = [];
  for (const [unit, name] of report.headers) {
    const text = headers.get(name) ?? "";
    const amount = /^\d{1,30}(\.\d{1,30})?$/.test(text) ? Math.min(Math.ceil(+text), MAX) : otherwise;
    if (unit === undefined) return amount;
    if (amount !== undefined) reported.push([unit, amount]);
  }
  return reported.length > 0 ? (Object.fromEntries(reported) as never) : undefined;
}

/** What a cost charges to a rule with this unit. */
export function amountOf(cost: Cost, unit: string | undefined): number {
  if (typeof cost === "number") return unit === undefined ? cost : 0;
  return unit === undefined ? 1 : (cost[unit] ?? 0);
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
  const [binding] = [...rules].sort((a, b) => a.remaining - b.remaining);
  return binding
    ? { ...decision, rules, rule: binding.name, limit: binding.limit, remaining: binding.remaining }
    : decision;
}
