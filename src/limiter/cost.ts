import { InputError } from "../input/errors.ts";
import { readInteger, readObject, show } from "../input/read.ts";
import { MAX_RULES } from "../rules/bounds.ts";

/** An amount for each unit, such as `{ tokens: 4000 }`. */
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
    given.map(([name, amount]) => [name.trim().toLowerCase(), readInteger(amount, `${field}.${name}`)]),
  );
}

/** The error for a unit that is not among the known ones, if the table has such a unit. */
export function strayUnit(units: Units, field: string, known: string[]): InputError | undefined {
  const stray = Object.keys(units).find((unit) => !known.includes(unit));
  if (stray === undefined) return;
  const mend = known.length > 0 ? `Use ${[...new Set(known)].slice(0, MAX_RULES).join(", ")}` : "Give a rule that unit";
  return new InputError(field, `has the unit ${show(stray)}, which no rule has. ${mend}.`);
}
