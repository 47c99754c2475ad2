import type { Operation } from "../core/operations.ts";
import { readDuration } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import { readChoice, readObject } from "../input/read.ts";
import { warnOnce } from "../input/warn.ts";
import type { Rules } from "../rules/rule-set.ts";
import type { Assignment } from "./decision.ts";
import { GateTable } from "./instance.ts";
import { type Limits, readLimits } from "./limits.ts";
import type { Settings } from "./options.ts";
import { clockOf, type Target } from "./send.ts";

// A gate keeps its assignment as text, its terms. Each decision says which terms its rules came from. If the gate has
// others, it answers with those instead, and the instance asks again under them.

/** A tier or rules, and for how long, such as `"30d"`; for good if absent. */
export interface AssignOptions {
  tier?: string;
  rules?: Rules;
  for?: string;
}

export const MAX_TERMS = 8192;
/** A key that has been forgotten costs one more store call. */
const MAX_KNOWN = 20_000;
const known = new GateTable<{ terms: string; assignment: Assignment }>();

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

export function learnTerms(target: Target, terms = ""): void {
  const all = known.of(target.settings.store);
  if (all.size >= MAX_KNOWN) all.clear();
  if (terms) known.set(target, { terms, assignment: readTerms(terms) });
  else known.delete(target);
}

/** The key's assignment, as far as this instance knows, or else the limits that were asked for. */
export function limitsInForce(target: Target, asked: Limits): Limits {
  const found = known.get(target);
  if (!found) return asked;
  try {
    return { ...readLimits(target.settings, found.assignment), ...found };
  } catch (error) {
    warnOnce(`An assignment in "${target.settings.name}" is ignored. Assign again: ${(error as Error).message}`);
    return { ...asked, terms: found.terms };
  }
}
