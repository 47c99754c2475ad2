import { MAX } from "../../core/math.ts";
import { InputError } from "../../input/errors.ts";
import { expected } from "../../input/read.ts";
import { type Cost, isUnits, readUnits, strayUnit } from "../../limiter/cost.ts";
import type { Settings } from "../../limiter/options.ts";
import { MAX_DOLLARS } from "../../rules/dollars.ts";
import { withCopy } from "../body/copy.ts";
import { TOKEN } from "../incoming.ts";
import type { CostReader } from "./estimate.ts";

/** Where a response reports what its request really cost: in headers, or to a function of the user's. */
export interface CostReport {
  /** A header's name for each unit. The rules without a unit have `undefined`. */
  headers: [unit: string | undefined, name: string][];
  reader?: CostReader;
}

const MAX_UNITS = 16;
/** As languages print a number that is not negative: `40`, `40.0`, `.5`, `4e1` or `1.35E-05`. */
const AMOUNT = /^\+?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})(e[+-]?\d{1,3})?$/i;

function readHeaderName(value: unknown, field: string): string {
  const name = (typeof value === "string" && /^\s*headers?\s*:\s*(\S{1,200})\s*$/i.exec(value)?.[1]) || "";
  return TOKEN.test(name)
    ? name.toLowerCase()
    : expected(field, 'a header of the response, such as "header:x-cost"', value);
}

export function readCostReport(value: unknown): CostReport {
  if (typeof value === "function")
    return {
      headers: [],
      reader: (response, watch, args) => withCopy(response, watch, (copy) => value(copy, ...args)),
    };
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

function countable(amount: number, unit: string | undefined): number {
  return unit === "$" ? Math.min(amount, MAX_DOLLARS) : Math.min(Math.ceil(amount), MAX);
}

/** The cost in a response's headers. A header that is missing or is no number counts as `otherwise`. */
export function costInHeaders(report: CostReport, { headers }: Response, otherwise?: number): Cost | undefined {
  const reported: [string, number][] = [];
  for (const [unit, name] of report.headers) {
    const text = headers.get(name) ?? "";
    const amount = AMOUNT.test(text) ? countable(+text, unit) : otherwise;
    if (unit === undefined) return amount;
    if (amount !== undefined) reported.push([unit, amount]);
  }
  return reported.length > 0 ? (Object.fromEntries(reported) as never) : undefined;
}
