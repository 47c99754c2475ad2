import type { Decision, RuleDecision } from "../limiter/decision.ts";

/** A decision, with the name of the limiter or policy that made it. */
export interface NamedDecision {
  name: string;
  decision: Decision;
}

/** The largest integer in a structured field (RFC 9651). */
const MAX_FIELD = 999_999_999_999_999;

export const seconds = (ms: number): number => Math.ceil(ms / 1000);
export const integer = (value: number): number => Math.min(value, MAX_FIELD);

/** Text as it may stand between the quotes of a structured field. */
function quotable(text: string): string {
  return text.replace(/[^ -~]|["\\%]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

/** What a rule is called in headers and in `violated-policies`: its limiter's name, and its own if there are several. */
export function policyName({ name, decision }: NamedDecision, rule: string | undefined): string {
  // Headers leave the rules in dollars out, and a name must be the same there.
  const named = decision.rules.filter((each) => each.unit !== "$" || each.name === rule);
  return quotable(named.length > 1 ? `${name}.${rule}` : name);
}

/** `RateLimit-Policy` for some decisions, and the name that it gives to each rule of each. */
interface PolicyField {
  text: string;
  names: string[][];
  /** What it was made from. */
  sources: { name: string; rules: RuleDecision[] }[];
}

function makePolicyField(all: NamedDecision[]): PolicyField {
  const taken = new Set<string>();
  const items: string[] = [];
  const names = all.map((named) =>
    named.decision.rules.map((rule) => {
      let name = policyName(named, rule.name);
      // Names must differ in more than case.
      if (taken.has(name.toLowerCase())) name += `-${items.length + 1}`;
      taken.add(name.toLowerCase());
      const unit = rule.unit === undefined ? "" : `;qu="${quotable(rule.unit)}"`;
      const span =
        rule.algorithm === "concurrency" ? unit || ';qu="concurrent-requests"' : `;w=${seconds(rule.windowMs)}${unit}`;
      items.push(`"${name}";q=${integer(rule.quota)}${span}`);
      return name;
    }),
  );
  const sources = all.map(({ name, decision }) => ({ name, rules: decision.rules.map((rule) => ({ ...rule })) }));
  return { text: items.join(", "), names, sources };
}

function sameRule(a: RuleDecision, b: RuleDecision): boolean {
  return (
    a.quota === b.quota &&
    a.windowMs === b.windowMs &&
    a.name === b.name &&
    a.algorithm === b.algorithm &&
    a.unit === b.unit
  );
}

function describes({ sources }: PolicyField, all: NamedDecision[]): boolean {
  if (sources.length !== all.length) return false;
  return sources.every(({ name, rules }, index) => {
    const other = all[index] as NamedDecision;
    if (name !== other.name || rules.length !== other.decision.rules.length) return false;
    return rules.every((rule, place) => sameRule(rule, other.decision.rules[place] as RuleDecision));
  });
}

/** The field rarely differs from one request to the next, and comparing costs far less than making it. */
const recentFields: PolicyField[] = [];
const MAX_RECENT_FIELDS = 16;

export function policyField(all: NamedDecision[]): PolicyField {
  for (const field of recentFields) if (describes(field, all)) return field;
  const field = makePolicyField(all);
  if (recentFields.unshift(field) > MAX_RECENT_FIELDS) recentFields.pop();
  return field;
}
