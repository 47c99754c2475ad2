import type { Operation } from "../core/operations.ts";
import { readDuration } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import { readChoice, readObject } from "../input/read.ts";
import { warnOnce } from "../input/warn.ts";
import type { Rules } from "../rules/rule-set.ts";
import type { Assignment } from "./decision.ts";
import { type Limits, readLimits } from "./limits.ts";
import type { Settings } from "./options.ts";
import { clockOf } from "./target.ts";

// A gate keeps its assignment as text, its terms. Each decision says which terms its rules came from. If the gate has
// others, it answers with those instead, and the instance asks again under them.

/** A tier or rules, and for how long, such as `"30d"`; for good if absent. */
export interface AssignOptions {
  tier?: string;
  rules?: Rules;
  /** The day, from 1 to 31, on which its months start. By itself, it leaves the tier to each call. */
  startDay?: number;
  for?: string;
}

export const MAX_TERMS = 8192;

export function assignOperation(settings: Settings, options: AssignOptions | null): Operation {
  if (options === null) return { kind: "assign", rules: [], assign: "" };
  readObject(options, "assignment", ["tier", "rules", "startDay", "for"]);
  const { tier, rules, startDay } = readLimits(settings, options);
  if ((tier ?? rules ?? startDay) === undefined)
    throw new InputError("assignment", "needs a tier or rules, or a startDay. To remove one, give null.");
  const life = options.for === undefined ? undefined : readDuration(options.for, "for");
  const assignment: Assignment = {
    tier: tier && (settings.tiers.has(tier) ? tier : readChoice(tier, "tier", [...settings.tiers.keys()])),
    rules,
    startDay,
    until: life && clockOf(settings) + life,
  };
  const assign = encodeURIComponent(JSON.stringify(assignment));
  if (assign.length > MAX_TERMS) throw new InputError("rules", `are over ${MAX_TERMS} bytes when stored. Use a tier.`);
  return { kind: "assign", rules: [], assign, life };
}

/** Terms that cannot be read count as a tier that the limiter lacks. */
export function readTerms(terms: string): Assignment {
  try {
    return { ...JSON.parse(decodeURIComponent(terms)) };
  } catch {
    return { tier: "" };
  }
}

/** The limits that a gate's terms give, or else those that were asked for. */
export function limitsUnder(settings: Settings, terms: string, asked: Limits): Limits {
  if (terms === "") return asked;
  const assignment = readTerms(terms);
  try {
    const { tier, rules, startDay = asked.startDay } = assignment;
    const plan = (tier ?? rules) === undefined ? asked : assignment;
    return { ...readLimits(settings, { ...plan, startDay }), terms, assignment };
  } catch (error) {
    warnOnce(`An assignment in "${settings.name}" is ignored. Assign again: ${(error as Error).message}`);
    return { ...asked, terms };
  }
}
