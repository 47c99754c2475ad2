import type { Operation } from "../core/operations.ts";
import { readDuration } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import { readChoice, readObject } from "../input/read.ts";
import { warnOnce } from "../input/warn.ts";
import type { Rules } from "../rules/rule-set.ts";
import { Recent } from "../support/recent.ts";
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
  for?: string;
}

export const MAX_TERMS = 8192;
/** Many keys have the same terms, so each text is read once. */
const knownTerms = new Recent<Assignment>(1000);

export function assignOperation(settings: Settings, options: AssignOptions | null): Operation {
  if (options === null) return { kind: "assign", rules: [], assign: "" };
  readObject(options, "assignment", ["tier", "rules", "for"]);
  const { tier, rules } = readLimits(settings, options);
  if ((tier ?? rules) === undefined)
    throw new InputError("assignment", "needs a tier or rules. To remove one, give null.");
  const life = options.for === undefined ? undefined : readDuration(options.for, "for");
  const assignment: Assignment = {
    tier: tier && (settings.tiers.has(tier) ? tier : readChoice(tier, "tier", [...settings.tiers.keys()])),
    rules,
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
  const assignment = knownTerms.get(terms) ?? knownTerms.set(terms, readTerms(terms));
  try {
    return { ...readLimits(settings, assignment), terms, assignment };
  } catch (error) {
    warnOnce(`An assignment in "${settings.name}" is ignored. Assign again: ${(error as Error).message}`);
    return { ...asked, terms };
  }
}
