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

/** Checks a table of amounts against the units that there are rules for. */
export function readUnits(value: unknown, field: string, known: string[]): Units {
  const units: Units = {};
  for (const [name, amount] of Object.entries(readObject(value, field))) {
    const unit = name.trim().toLowerCase();
    if (!known.includes(unit)) {
      const mend =
        known.length > 0 ? `Use ${[...new Set(known)].slice(0, MAX_RULES).join(", ")}` : "Give a rule that unit";
      throw new InputError(field, `has the unit ${show(name)}, which no rule has. ${mend}.`);
    }
    if (amount !== undefined) units[unit] = readInteger(amount, `${field}.${unit}`);
  }
  return units;
}
