import { MAX } from "../../core/math.ts";
import { InputError } from "../../input/errors.ts";
import { expected } from "../../input/read.ts";
import type { Cost } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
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
  return { headers: units.map(([unit, source]) => [unit, readHeaderName(source, `settle.${unit}`)]) };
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

/** A decision's figures once its estimate has been corrected, for the headers. */
export function corrected(decision: Decision, estimate: Cost, actual: Cost): Decision {
  const rules = decision.rules.map((rule) => {
    if (rule.algorithm === "concurrency") return rule;
    const returned = amountOf(estimate, rule.unit) - amountOf(actual, rule.unit);
    return { ...rule, remaining: Math.max(0, Math.min(rule.limit, rule.remaining + returned)) };
  });
  const [binding] = [...rules].sort((a, b) => a.remaining - b.remaining);
  return binding
    ? { ...decision, rules, rule: binding.name, limit: binding.limit, remaining: binding.remaining }
    : decision;
}
