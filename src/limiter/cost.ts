import { InputError } from "../input/errors.ts";
import { readInteger, readObject, show } from "../input/read.ts";
import { MAX_RULES } from "../rules/bounds.ts";
import { MILLION, readMillionths, STORED_DOLLARS } from "../rules/dollars.ts";

/** An amount for each unit, such as `{ tokens: 4000 }`. Those of `$` are dollars, and the others whole. */
export type Units = Record<string, number>;

/** A number goes to the rules without a unit. Under a table, those are charged 1. */
export type Cost = number | Units;

export function isUnits(cost: unknown): cost is Units {
  return typeof cost === "object" && cost !== null && !Array.isArray(cost);
}

/** A table of amounts, with its units spelled as rules spell them. */
export function readUnits(value: unknown, field: string): Units {
  const given = Object.entries(readObject(value, field)).filter(([, amount]) => amount !== undefined);
  return Object.fromEntries(
    given.map(([name, amount]) => {
      const [unit, at] = [name.trim().toLowerCase(), `${field}.${name}`];
      return [unit, unit === "$" ? readMillionths(amount, at) / MILLION : readInteger(amount, at)];
    }),
  );
}

/** How far a real cost is above its charge, for the rules with a unit. A table corrects the units that it names, and 0 all. */
export function excessOf(actual: Cost, charge: { cost: number; units?: Units }, unit?: string): number {
  if (unit === undefined) return isUnits(actual) ? 0 : actual - charge.cost;
  const real = isUnits(actual) ? actual[unit] : actual === 0 ? 0 : undefined;
  return real === undefined ? 0 : real - (charge.units?.[unit] ?? 0);
}

/** The amounts as core takes them. */
export function storedUnits(units: Units): Units {
  if (units.$ === undefined) return units;
  const { $, ...others } = units;
  return { ...others, [STORED_DOLLARS]: Math.round($ * MILLION) };
}

/** The error for a unit that is not among the known ones, if the table has such a unit. */
export function strayUnit(units: Units, field: string, known: string[]): InputError | undefined {
  const stray = Object.keys(units).find((unit) => !known.includes(unit));
  if (stray === undefined) return;
  const mend = known.length > 0 ? `Use ${[...new Set(known)].slice(0, MAX_RULES).join(", ")}` : "Give a rule that unit";
  return new InputError(field, `has the unit ${show(stray)}, which no rule has. ${mend}.`);
}
