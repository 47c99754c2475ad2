import { MAX, NEVER } from "../core/math.ts";
import type { Refusal, Result, RuleResult } from "../core/result.ts";
import { MILLION, STORED_DOLLARS } from "../rules/dollars.ts";
import type { Algorithm, NamedRule } from "../rules/rule.ts";
import type { RuleSet, Rules } from "../rules/rule-set.ts";
import type { Units } from "./cost.ts";

export type Reason = Refusal | "store-error";

/** The answer to one call, for the whole gate or for one rule. */
export interface Verdict {
  allowed: boolean;
  /** The capacity; `Number.MAX_SAFE_INTEGER` where nothing limits. */
  limit: number;
  /** What is left after this call: whole units, or dollars. */
  remaining: number;
  /** Under `local`: the best estimate of what is left, where `remaining` may be far too low. */
  expected?: number;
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
  unit?: string;
}

/** One key's own limits: a tier or rules, a billing day, or both. */
export interface Assignment {
  tier?: string;
  rules?: Rules;
  /** The day on which its months start. */
  startDay?: number;
  /** When it ends, in epoch milliseconds; never if absent. */
  until?: number;
}

/** What `refund`, `settle`, `release` and `renew` need to find a charge again. */
export interface Receipt {
  id: number;
  name: string;
  key: string;
  cost: number;
  units?: Units;
  /** The time of the charge, on the store's clock. */
  at: number;
  /** When the lease was last renewed. */
  renewedAt?: number;
  tier?: string;
  /** The rules that were charged, if they were not the limiter's own. */
  rules?: Rules;
  startDay?: number;
  /** Whether the second store, from `onStoreError`, holds the charge. */
  fallback?: boolean;
}

/** The answer to one call, as plain JSON. The figures are those of the rule that binds most. */
export interface Decision extends Verdict {
  /** Whether the store failed and `onStoreError` gave the answer. */
  degraded: boolean;
  /** Present if the key has more calls than its store can take, so that this one was refused without asking a rule. */
  overloaded?: true;
  /** Present if the instance answered without the store. `remaining` then counts only the units that it holds. */
  local?: true;
  assignment?: Assignment;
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

/** A rule's result together with its companion's. An older store leaves some companions out. */
function withCompanion(own: RuleResult, companion: RuleResult = own): RuleResult {
  return {
    ...(companion.at > own.at ? companion : own),
    limit: Math.min(own.limit, companion.limit),
    remaining: Math.min(own.remaining, companion.remaining),
    resetAt: Math.max(own.resetAt, companion.resetAt),
  };
}

function showInDollars(decision: RuleDecision): void {
  decision.unit = "$";
  for (const figure of ["limit", "remaining", "quota"] as const) decision[figure] /= MILLION;
}

/** For a rule that an allowed call has left empty, the time until its next unit. Only headers need it. */
export const nextUnitMs = new WeakMap<RuleDecision, number>();

function toRuleDecision(result: Result, set: RuleSet, index: number): RuleDecision {
  const { name, algorithm, rule, companion } = set.named[index] as NamedRule;
  const own = result.rules[index] as RuleResult;
  const part = companion ? withCompanion(own, result.rules[set.rules.indexOf(companion)]) : own;
  const fits = part.outcome === "ok" || (result.outcome !== "ok" && part.at <= result.now);
  const decision: RuleDecision = {
    name,
    algorithm,
    allowed: fits,
    limit: part.limit,
    remaining: part.remaining,
    retryAfterMs: fits ? 0 : waitFor(part.at, result.now),
    resetAfterMs: Math.max(0, part.resetAt - result.now),
    quota: rule.burst === undefined ? own.limit : rule.limit,
    windowMs: rule.window,
  };
  if (rule.unit) decision.unit = rule.unit;
  if (rule.unit === STORED_DOLLARS) showInDollars(decision);
  if (!fits) decision.reason = part.outcome as Reason;
  else if (part.remaining === 0 && part.at > result.at) nextUnitMs.set(decision, part.at - result.now);
  return decision;
}

/** The rule that holds the call up longest binds, or else the one with least left. */
function bindsMore(rule: RuleDecision, other: RuleDecision): boolean {
  if (rule.retryAfterMs !== other.retryAfterMs) return (rule.retryAfterMs ?? NEVER) > (other.retryAfterMs ?? NEVER);
  // Amounts of different units compare only as shares.
  if (rule.unit !== other.unit) return rule.remaining * other.limit < other.remaining * rule.limit;
  return rule.remaining < other.remaining;
}

export function bindingRule(rules: RuleDecision[]): RuleDecision | undefined {
  let binding = rules[0];
  for (let i = 1; i < rules.length; i++)
    if (bindsMore(rules[i] as RuleDecision, binding as RuleDecision)) binding = rules[i];
  return binding;
}

export function toDecision(result: Result, set: RuleSet, assignment?: Assignment): Decision {
  if (result.outcome === "overloaded") return { ...decisionWithoutRules("limit"), overloaded: true };
  const { now, openAt } = result;
  const allowed = result.outcome === "ok";
  let resetAfterMs = Math.max(0, openAt - now);
  const rules = new Array<RuleDecision>(set.named.length);
  for (let index = 0; index < rules.length; index++) {
    const rule = toRuleDecision(result, set, index);
    resetAfterMs = Math.max(resetAfterMs, rule.resetAfterMs);
    rules[index] = rule;
  }
  const binding = bindingRule(rules);
  const decision: Decision = {
    allowed,
    limit: binding?.limit ?? MAX,
    // Behind a block or a queue nothing is free, whatever the rules hold.
    remaining: openAt > now ? 0 : (binding?.remaining ?? MAX),
    retryAfterMs: allowed ? 0 : waitFor(result.at, now),
    resetAfterMs,
    degraded: false,
    delayMs: allowed ? Math.max(0, result.at - now) : 0,
    rules,
  };
  if (binding) decision.rule = binding.name;
  if (!allowed) decision.reason = result.outcome as Reason;
  if (assignment) addAssignment(decision, assignment, result);
  return decision;
}

/** When an assignment ends other rules hold, so a refusal lasts no longer than that. */
function addAssignment(decision: Decision, assignment: Assignment, { now, openAt }: Result): void {
  decision.assignment = { ...assignment };
  if (decision.allowed || assignment.until === undefined) return;
  // The store ends it by its own clock, which may be behind.
  const untilEnd = Math.max(assignment.until > now ? assignment.until - now : 1000, openAt - now);
  decision.retryAfterMs = Math.min(decision.retryAfterMs ?? untilEnd, untilEnd);
  if (decision.reason === "cost-too-large") decision.reason = "limit";
}
