import { InputError } from "../input/errors.ts";
import { readCount } from "../input/read.ts";
import { type RuleSet, type Rules, readRules } from "../rules/rule-set.ts";
import type { Assignment } from "./decision.ts";
import { pick, type Settings } from "./options.ts";

/** The rules that decide a call, and where they came from. */
export interface Limits {
  set: RuleSet;
  tier?: string;
  /** As they were given, if they are not the limiter's own. */
  rules?: Rules;
  startDay?: number;
  assignment?: Assignment;
  /** The assignment as the gate holds it, or `""`. */
  terms: string;
}

type Named = Pick<Limits, "tier" | "rules" | "startDay">;

/** The limits that a call, a receipt or an assignment names. */
export function readLimits(settings: Settings, named: Named): Limits {
  const limits = readPlan(settings, named);
  if (named.startDay === undefined) return limits;
  const startDay = readCount(named.startDay, "startDay", 1, 31);
  return { ...limits, set: limits.set.from(startDay), startDay };
}

function readPlan(settings: Settings, { tier, rules }: Named): Limits {
  if (rules === undefined) {
    const set = tier === undefined ? settings.rules : pick(settings.tiers, tier, "tier");
    return { set, tier, terms: "" };
  }
  if (tier !== undefined) throw new InputError("rules", "cannot go with a tier. Keep one.");
  const set = readRules(rules, "rules", settings.fair);
  return { set, rules: JSON.parse(set.json), terms: "" };
}
