import { MAX, NEVER } from "../core/math.ts";
import type { Refusal, Result, RuleResult } from "../core/result.ts";
import type { Algorithm, NamedRule } from "../rules/rule.ts";

export type Reason = Refusal | "store-error";

/** The answer to one call, for the whole gate or for one rule. */
export interface Verdict {
  allowed: boolean;
  /** The capacity; `Number.MAX_SAFE_INTEGER` where nothing limits. */
  limit: number;
  /** The whole units left after this call. */
  remaining: number;
  /** 0 if allowed; else the shortest wait after which the same call passes, or `null` if it never can. */
  retryAfterMs: number | null;
  /** The time until it is as good as new. */
  resetAfterMs: number;
  reason?: Reason;
}

export interface RuleDecision extends Verdict {
  /** The rule's own name, or else its window, such as `"1m"`. */
  name: string;
  algorithm: Algorithm;
  /** The units for each window. It differs from `limit` in a bucket with `burst`. */
  quota: number;
  windowMs: number;
}

/** What `refund`, `settle`, `release` and `renew` need to find a charge again. */
export interface Receipt {
  id: number;
  name: string;
  key: string;
  cost: number;
  /** The time of the charge, on the store's clock. */
  at: number;
  /** When the lease was last renewed. */
  renewedAt?: number;
  tier?: string;
  /** Whether the second store, from `onStoreError`, holds the charge. */
  fallback?: boolean;
}

/** The answer to one call, as plain JSON. The figures are those of the rule that binds most. */
export interface Decision extends Verdict {
  /** Whether the store failed and `onStoreError` gave the answer. */
  degraded: boolean;
  /** Present if the key has more calls than its store can take, so that this one was refused without asking a rule. */
  overloaded?: true;
  /** From `reserve`, how long to wait before acting. From `wait`, how long it waited. */
  delayMs: number;
  /** The name of the rule that binds most. */
  rule?: string;
  rules: RuleDecision[];
  /** Present in shadow mode: `"allowed"`, or why the call would have been refused. */
  shadow?: "allowed" | Reason;
  receipt?: Receipt;
}

/** A decision that no rule made. A refusal of this kind is worth another try in a second. */
export function decisionWithoutRules(reason?: Reason): Decision {
  const units = reason ? 0 : MAX;
  const wait = reason ? 1000 : 0;
  const decision: Decision = {
    allowed: !reason,
    limit: units,
    remaining: units,
    retryAfterMs: wait,
    resetAfterMs: wait,
    degraded: false,
    delayMs: 0,
    rules: [],
  };
  if (reason) decision.reason = reason;
  return decision;
}

/** The wait from `now` until `at`; `null` for never. */
export function waitFor(at: number, now: number): number | null {
  return at === NEVER ? null : Math.max(0, at - now);
}

export function toDecision(result: Result, named: NamedRule[]): Decision {
  if (result.outcome === "overloaded") return { ...decisionWithoutRules("limit"), overloaded: true };
  const { now, openAt } = result;
  const allowed = result.outcome === "ok";
  let bindingAt = 0;
  let binding!: RuleDecision;
  let resetAt = Math.max(now, openAt);
  const rules = new Array<RuleDecision>(named.length);
  for (let index = 0; index < rules.length; index++) {
    const { name, algorithm, rule } = named[index] as NamedRule;
    const part = result.rules[index] as RuleResult;
    const fits = part.outcome === "ok" || (!allowed && part.at <= now);
    const decision: RuleDecision = {
      name,
      algorithm,
      allowed: fits,
      limit: part.limit,
      remaining: part.remaining,
      retryAfterMs: fits ? 0 : waitFor(part.at, now),
      resetAfterMs: Math.max(0, part.resetAt - now),
      quota: rule.burst === undefined ? part.limit : rule.limit,
      windowMs: rule.window,
    };
    if (!fits) decision.reason = part.outcome as Reason;
    // The rule that holds the call up longest binds, or else the one with least left.
    const at = fits ? 0 : part.at;
    if (index === 0 || at > bindingAt || (at === bindingAt && part.remaining < binding.remaining)) {
      binding = decision;
      bindingAt = at;
    }
    resetAt = Math.max(resetAt, part.resetAt);
    rules[index] = decision;
  }
  const decision: Decision = {
    allowed,
    limit: binding.limit,
    // Behind a block or a queue nothing is free, whatever the rules hold.
    remaining: openAt > now ? 0 : binding.remaining,
    retryAfterMs: allowed ? 0 : waitFor(result.at, now),
    resetAfterMs: resetAt - now,
    degraded: false,
    delayMs: allowed ? result.at - now : 0,
    rule: binding.name,
    rules,
  };
  if (!allowed) decision.reason = result.outcome as Reason;
  return decision;
}
