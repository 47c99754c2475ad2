import type { RepeatedOperation } from "../../core/repeats.ts";
import type { MeterName, Rule } from "../../core/rule.ts";

// A plain decision is a `take` of a cost, under rules that share a meter and use none of its extras. It has small
// scripts, which the build makes by leaving out the code for other meters, and for every optional field but these.

export const PLAIN_FIELDS = ["cost", "terms", "times"];
export const PLAIN_RULE_FIELDS = ["step", "burst"];

/** The meters that each small script serves. */
export const PLAIN_METERS = {
  frames: ["frames"],
  bucket: ["bucket"],
  periods: ["periods", "weighted"],
} satisfies Record<string, MeterName[]>;

type PlainScript = keyof typeof PLAIN_METERS;

function hasOnly(record: object, fields: string[]): boolean {
  return Object.entries(record).every(([name, value]) => value === undefined || fields.includes(name));
}

function isPlainRule({ id, meter, limit, window, ...others }: Rule): boolean {
  // The two share one place on the wire.
  return hasOnly(others, PLAIN_RULE_FIELDS) && (meter === "bucket" ? others.step : others.burst) === undefined;
}

/** The small script for this operation; nothing if it needs the general one. */
export function plainScriptFor({ kind, rules, maxWait, ...others }: RepeatedOperation): PlainScript | undefined {
  const meter = rules[0]?.meter;
  // A wait of 0 is the same as none.
  if (kind !== "take" || maxWait || !hasOnly(others, PLAIN_FIELDS)) return undefined;
  if (!rules.every((rule) => rule.meter === meter && isPlainRule(rule))) return undefined;
  const names = Object.keys(PLAIN_METERS) as PlainScript[];
  return names.find((name) => PLAIN_METERS[name].some((served) => served === meter));
}
