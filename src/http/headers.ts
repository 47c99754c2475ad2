import { readChoice, readList } from "../input/read.ts";
import type { Decision, RuleDecision } from "../limiter/decision.ts";

const FORMS = ["ietf", "draft-7", "draft-6", "x-ratelimit"] as const;

/** `ietf` serves drafts 8 to 12 of the IETF's RateLimit fields at once. */
export type HeaderForm = (typeof FORMS)[number];
/** `true` is `["ietf", "x-ratelimit"]`. With `false` there are none, not even `Retry-After`. */
export type HeaderForms = boolean | HeaderForm | readonly HeaderForm[];

/** A decision, with the name of the limiter or policy that made it. */
export interface Named {
  name: string;
  decision: Decision;
}

/** The name of a header or a cookie (RFC 9110). */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** The largest integer in a structured field (RFC 9651). */
const MAX_FIELD = 999_999_999_999_999;

export function readHeaderForms(value: unknown, field: string): HeaderForm[] {
  if (value === undefined || value === true) return ["ietf", "x-ratelimit"];
  if (value === false || (typeof value === "string" && /^\s*(off|none)\s*$/i.test(value))) return [];
  return readList(value, field, FORMS.length, (form, at) => readChoice(form, at, FORMS));
}

const seconds = (ms: number): number => Math.ceil(ms / 1000);
const integer = (value: number): number => Math.min(value, MAX_FIELD);

/** What a rule is called in headers and in `violated-policies`: its limiter's name, and its own if there are several. */
export function policyName({ name, decision }: Named, rule: string | undefined): string {
  const whole = decision.rules.length > 1 ? `${name}.${rule}` : name;
  return whole.replace(/[^ -~]|["\\%]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

function binds(a: Decision, b: Decision): boolean {
  return a.allowed === b.allowed ? a.remaining < b.remaining : !a.allowed;
}

function describePolicies(entries: Named[], binding: Named): { policies: string; bindingName: string } {
  const taken = new Set<string>();
  const policies: string[] = [];
  let bindingName = "";
  for (const entry of entries) {
    for (const rule of entry.decision.rules) {
      let name = policyName(entry, rule.name);
      // Names must differ in more than case.
      if (taken.has(name.toLowerCase())) name += `-${policies.length + 1}`;
      taken.add(name.toLowerCase());
      if (entry === binding && rule.name === binding.decision.rule) bindingName = name;
      const unit = rule.algorithm === "concurrency" ? 'qu="concurrent-requests"' : `w=${seconds(rule.windowMs)}`;
      policies.push(`"${name}";q=${integer(rule.quota)};${unit}`);
    }
  }
  return { policies: policies.join(", "), bindingName };
}

/** The headers for the decisions on one request. They tell the state of the one that binds most. */
export function headersFor(all: Named[], forms: readonly HeaderForm[]): Record<string, string> {
  const headers: Record<string, string> = {};
  if (forms.length === 0) return headers;
  const refusal = all.find(({ decision }) => !decision.allowed)?.decision;
  if (refusal?.retryAfterMs) headers["Retry-After"] = `${seconds(refusal.retryAfterMs)}`;
  if (all.some(({ decision }) => decision.degraded && !decision.shadow)) headers["X-RateLimit-Degraded"] = "true";
  // A policy on trial must not make clients back off.
  const entries = all.filter(({ decision }) => decision.rules.length > 0 && !decision.shadow);
  if (entries.length === 0 || refusal?.rules.length === 0) return headers;

  const binding = entries.reduce((most, entry) => (binds(entry.decision, most.decision) ? entry : most));
  const { decision } = binding;
  const rule = decision.rules.find(({ name }) => name === decision.rule) as RuleDecision;
  const limit = integer(decision.limit);
  const remaining = integer(decision.remaining);
  // On a refusal this is the retry time, since Retry-After must not be the earlier of the two.
  const resetMs = decision.retryAfterMs || rule.resetAfterMs;
  const reset = seconds(resetMs);
  for (const form of forms) {
    if (form === "x-ratelimit") {
      headers["X-RateLimit-Limit"] = `${limit}`;
      headers["X-RateLimit-Remaining"] = `${remaining}`;
      headers["X-RateLimit-Reset"] = `${seconds(Date.now() + resetMs)}`;
    } else if (form === "ietf") {
      const { policies, bindingName } = describePolicies(entries, binding);
      headers["RateLimit-Policy"] = policies;
      // Drafts 8 to 11 read r and t; draft 12 reads a and w.
      headers.RateLimit = `"${bindingName}";r=${remaining};t=${reset};a=${remaining};w=${reset}`;
    } else {
      headers["RateLimit-Policy"] ??= `${limit};w=${seconds(rule.windowMs)}`;
      if (form === "draft-7") headers.RateLimit ??= `limit=${limit}, remaining=${remaining}, reset=${reset}`;
      else {
        headers["RateLimit-Limit"] = `${limit}`;
        headers["RateLimit-Remaining"] = `${remaining}`;
        headers["RateLimit-Reset"] = `${reset}`;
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

/** Sets headers on a response, or on a copy if its own are immutable, as after a fetch or a redirect. */
export function withHeaders(response: Response, headers: Record<string, string>): Response {
  const set = (target: Response): Response => {
    for (const name in headers) target.headers.set(name, headers[name] as string);
    return target;
  };
  try {
    return set(response);
  } catch {
    // Outside Workers an upgrade cannot be copied, and nowhere can a network error.
    const copyable = response.status >= 200 || response.webSocket;
    return copyable ? set(new Response(response.body, response)) : response;
  }
}
