import type { Result } from "../core/result.ts";
import type { NamedRule } from "../rules/rule.ts";
import { type Decision, decisionWithoutRules, type RuleDecision, toDecision } from "./decision.ts";
import type { Limits } from "./limits.ts";

export interface RuleState extends RuleDecision {
  stepMs?: number;
  frameLimit?: number;
  /** Present if the periods follow a calendar, so that `windowMs` is only their usual length. */
  calendar?: NamedRule["calendar"];
  /** Oldest first, and none for a bucket. `at` is a frame's last hit or a period's start; a reserved one lies ahead. */
  frames: { at: number; count: number }[];
}

/** A gate as it stands: the answer to a peek, with what lies behind it. */
export interface GateState extends Decision {
  /** The store's clock, in epoch milliseconds. */
  now: number;
  rules: RuleState[];
}

/** Core's flat list of times and counts, as records. */
export function toFrames(flat: number[] = []): RuleState["frames"] {
  return Array.from({ length: flat.length / 2 }, (_, n) => ({
    at: flat[2 * n] as number,
    count: flat[2 * n + 1] as number,
  }));
}

export function toState(result: Result, { set, assignment }: Limits): GateState {
  const decision = set.named.length > 0 || assignment ? toDecision(result, set, assignment) : decisionWithoutRules();
  const rules = decision.rules.map((part, index) => {
    const { rule, calendar } = set.named[index] as NamedRule;
    const { step, frameLimit } = rule;
    return {
      ...part,
      ...(step && { stepMs: step }),
      ...(frameLimit && { frameLimit }),
      ...(calendar && { calendar }),
      frames: toFrames(result.rules[index]?.frames),
    };
  });
  return { ...decision, now: result.now, rules };
}
