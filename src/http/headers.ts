import { readChoice, readList } from "../input/read.ts";
import { type Decision, nextUnitMs, type RuleDecision, type Verdict } from "../limiter/decision.ts";
import { integer, type NamedDecision, policyField, seconds } from "./policy-field.ts";
import { withoutDollars } from "./without-dollars.ts";

const FORMS = ["ietf", "draft-7", "draft-6", "x-ratelimit"] as const;

/** `ietf` serves drafts 8 to 12 of the IETF's RateLimit fields at once. */
export type HeaderForm = (typeof FORMS)[number];
/** `true` is `["ietf", "x-ratelimit"]`. With `false` there are none, not even `Retry-After`. */
export type HeaderForms = boolean | HeaderForm | readonly HeaderForm[];

export type HeaderTable = Record<string, string>;

export function readHeaderForms(value: unknown, field: string): HeaderForm[] {
  if (value === undefined || value === true) return ["ietf", "x-ratelimit"];
  if (value === false || (typeof value === "string" && /^\s*(off|none)\s*$/i.test(value))) return [];
  return readList(value, field, FORMS.length, (form, at) => readChoice(form, at, FORMS));
}

/** Whether a decision has figures for the client. A policy on trial must not make clients back off. */
const hasFigures = ({ decision }: NamedDecision): boolean => decision.rules.length > 0 && !decision.shadow;

/** Under `local`, `remaining` is only what the instance has in hand, and a client that paced itself by it would crawl. */
const leftIn = ({ expected, remaining }: Verdict): number => expected ?? remaining;

/** With nothing left a client needs the time of the next unit. Otherwise it may divide what is left by this time. */
const resetOfRule = (rule: RuleDecision): number => nextUnitMs.get(rule) ?? rule.resetAfterMs;

/** Of two rules with nothing left, the one that stays so for longer. */
function isEmptier(rule: RuleDecision, other: RuleDecision): boolean {
  return leftIn(rule) === 0 && leftIn(other) === 0
    ? resetOfRule(rule) > resetOfRule(other)
    : leftIn(rule) < leftIn(other);
}

/** What the forms that name one rule say of a decision. Amounts of different units are told as the smallest. */
function ruleToShow({ rules, rule, allowed }: Decision): RuleDecision {
  const binding = rules.find(({ name }) => name === rule) as RuleDecision;
  return allowed ? rules.reduce((least, each) => (isEmptier(each, least) ? each : least), binding) : binding;
}

/** Behind a block or a queue nothing is left, whatever the rule holds. */
export function remainingOf(decision: Decision, shown = ruleToShow(decision)): number {
  return Math.min(leftIn(decision), leftIn(shown));
}

function hasLessLeft(one: Decision, other: Decision): boolean {
  const [left, otherLeft] = [remainingOf(one), remainingOf(other)];
  return left === 0 && otherLeft === 0 ? isEmptier(ruleToShow(one), ruleToShow(other)) : left < otherLeft;
}

/** The decision that has least left, of those with figures. */
export function tightest(all: NamedDecision[]): NamedDecision | undefined {
  let least: NamedDecision | undefined;
  for (const each of all) {
    const named = withoutDollars(each);
    if (hasFigures(named) && (!least || hasLessLeft(named.decision, least.decision))) least = named;
  }
  return least;
}

/** When to look again; nothing for a request that can never pass. */
function resetOf({ retryAfterMs }: Decision, rule: RuleDecision): number | undefined {
  if (retryAfterMs === null) return undefined;
  // On a refusal this is the retry time, since Retry-After must not be the earlier of the two.
  return retryAfterMs || resetOfRule(rule);
}

/** Drafts 8 to 11 read r and t; draft 12 reads a and w. */
function ietfItem(name: string | undefined, remaining: number, resetMs: number | undefined): string {
  const left = integer(remaining);
  if (resetMs === undefined) return `"${name}";r=${left};a=${left}`;
  return `"${name}";r=${left};t=${seconds(resetMs)};a=${left};w=${seconds(resetMs)}`;
}

/** `RateLimit` for a decision, given its rules' names. One figure cannot stand for several units, so each rule has its own. */
function ietfField(decision: Decision, shown: RuleDecision, names: string[]): string {
  const { rules, allowed } = decision;
  const first = ietfItem(names[rules.indexOf(shown)], remainingOf(decision, shown), resetOf(decision, shown));
  if (!allowed || rules.every(({ unit }) => unit === shown.unit)) return first;
  const others = rules.filter((rule) => rule !== shown);
  return [first, ...others.map((rule) => ietfItem(names[rules.indexOf(rule)], rule.remaining, resetOfRule(rule)))].join(
    ", ",
  );
}

/** The headers for one refusal, or for the decisions that allowed a request. They tell the state of the tightest. */
export function headersFor(decided: NamedDecision[], forms: readonly HeaderForm[]): Record<string, string> {
  const headers: Record<string, string> = {};
  if (forms.length === 0) return headers;
  const all = decided.map(withoutDollars);
  for (const { decision } of all) {
    if (decision.retryAfterMs) headers["Retry-After"] = `${seconds(decision.retryAfterMs)}`;
    if (decision.degraded && !decision.shadow) headers["X-RateLimit-Degraded"] = "true";
  }
  const binding = tightest(all);
  if (!binding) return headers;

  const { decision } = binding;
  const rule = ruleToShow(decision);
  const limit = `${integer(rule.limit)}`;
  const remaining = `${integer(remainingOf(decision, rule))}`;
  const resetMs = resetOf(decision, rule);
  for (const form of forms) {
    if (form === "x-ratelimit") {
      headers["X-RateLimit-Limit"] = limit;
      headers["X-RateLimit-Remaining"] = remaining;
      if (resetMs !== undefined) headers["X-RateLimit-Reset"] = `${seconds(Date.now() + resetMs)}`;
    } else if (form === "ietf") {
      const shown = all.length === 1 ? all : all.filter(hasFigures);
      const { text, names } = policyField(shown);
      headers["RateLimit-Policy"] = text;
      headers.RateLimit = ietfField(decision, rule, names[shown.indexOf(binding)] as string[]);
    } else {
      const reset = resetMs === undefined ? undefined : `${seconds(resetMs)}`;
      headers["RateLimit-Policy"] ??= `${limit};w=${seconds(rule.windowMs)}`;
      if (form === "draft-7")
        headers.RateLimit ??= `limit=${limit}, remaining=${remaining}${reset ? `, reset=${reset}` : ""}`;
      else {
        headers["RateLimit-Limit"] = limit;
        headers["RateLimit-Remaining"] = remaining;
        if (reset) headers["RateLimit-Reset"] = reset;
      }
    }
  }
  return headers;
}

/**
 * The headers for a decision that you made yourself.
 *
 * @example
 * return new Response("Slow down", { status: 429, headers: rateLimitHeaders(decision, { name: "api" }) });
 */
export function rateLimitHeaders(
  decision: Decision,
  { name = "default", headers }: { name?: string; headers?: HeaderForms } = {},
): Record<string, string> {
  return headersFor([{ name, decision }], readHeaderForms(headers, "headers"));
}
