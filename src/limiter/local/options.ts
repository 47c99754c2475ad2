import { InputError } from "../../input/errors.ts";
import { expected, readCount, readObject } from "../../input/read.ts";
import type { RuleSet } from "../../rules/rule-set.ts";

export interface LocalOptions {
  /** How many units of a key each instance may allow before it tells the store; none if absent. */
  slack?: number;
}

/** Whether an instance can hold units of these rules. Leases and costs in several units need the store. */
export function canBeHeld(set: RuleSet): boolean {
  return !set.leased && set.units.length === 0 && set.rules.length > 0;
}

/** The most slack that the rules take: half of the smallest limit. */
export function mostSlack({ named }: RuleSet): number {
  return Math.floor(Math.min(...named.map(({ smallestLimit }) => smallestLimit)) / 2);
}

/** Checks the option `local`, and gives its slack. */
export function readSlack(value: unknown, sets: RuleSet[]): number {
  if (value === undefined || typeof value === "boolean") return 0;
  if (typeof value !== "object") expected("local", "true, or an object such as { slack: 10 }", value);
  const slack = readCount(readObject(value, "local", ["slack"]).slack ?? 0, "local.slack");
  const most = Math.min(...sets.filter(canBeHeld).map(mostSlack));
  if (slack > most)
    throw new InputError("local.slack", `must be at most ${most}, half of the smallest limit, not ${slack}.`);
  return slack;
}
