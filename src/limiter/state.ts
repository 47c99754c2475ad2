import type { Result, RuleResult } from "../core/result.ts";
import { scaleOf } from "../rules/dollars.ts";
import type { NamedRule } from "../rules/rule.ts";
import { type Decision, decisionWithoutRules, type RuleDecision, toDecision } from "./decision.ts";
import type { Limits } from "./limits.ts";

export interface RuleState extends RuleDecision {
  /** The units in use, which a settlement or a lower limit can put above `limit`. */
  used: number;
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
export function toFrames(flat: number[] = [], scale = 1): RuleState["frames"] {
  return Array.from({ length: flat.length / 2 }, (_, n) => ({
    at: flat[2 * n] as number,
    count: (flat[2 * n + 1] as number) / scale,
  }));
}

export function toState(result: Result, { set, assignment }: Limits): GateState {
  const decision = set.named.length > 0 || assignment ? toDecision(result, set, assignment) : decisionWithoutRules();
  const rules = decision.rules.map((part, index) => {
    const { rule, calendar } = set.named[index] as NamedRule;
    const { step, frameLimit } = rule;
    const scale = scaleOf(rule);
    // An older store says only what is left.
    const { limit, remaining, frames, used = limit - remaining } = result.rules[index] as RuleResult;
    return {
      ...part,
      used: used / scale,
      ...(step && { stepMs: step }),
      ...(frameLimit && { frameLimit: frameLimit / scale }),
      ...(calendar && { calendar }),
      frames: toFrames(frames, scale),
    };
  });
  return { ...decision, now: result.now, rules };
}
