import type { Rule } from "../core/rule.ts";
import { formatDuration } from "../input/duration.ts";
import { expected, readList } from "../input/read.ts";
import { Recent } from "../support/recent.ts";
import { MAX_RULES } from "./bounds.ts";
import { shownUnit } from "./dollars.ts";
import { splitRates } from "./rate.ts";
import { type NamedRule, type Reading, type RuleOptions, readRule } from "./rule.ts";
import { plainRules } from "./spelling.ts";

/** One rule or a list, each as text (`"100/minute"`) or written out. */
export type Rules = string | RuleOptions | readonly (string | RuleOptions)[];

/** The rules of one gate, checked. */
export interface RuleSet {
  /** The rules as JSON, which tells equal sets from others. */
  json: string;
  named: NamedRule[];
  /** What core takes: the named rules, and then their companions. */
  rules: Rule[];
  /** As people write them. */
  units: string[];
  leased: boolean;
  /** Whether any rule follows a time zone, so that only `at` gives the rules whole. */
  zoned: boolean;
  at(now: number): Rule[];
  /** The same rules, with each month starting on this day. */
  from(startDay: number): RuleSet;
}

const HOUR = 3_600_000;
/** Many programs make their limiter anew for each call, so sets are remembered, up to this many. */
const MAX_KNOWN = 500;
const MAX_KNOWN_JSON = 4000;
const known = new Recent<RuleSet>(MAX_KNOWN);

/** Gives each rule without a name that of its unit or its window. */
function nameRules(named: NamedRule[], field: string): void {
  const names = named.map(({ name }) => name.toLowerCase());
  for (const [index, entry] of named.entries()) {
    const { name, rule } = entry;
    if (name && names.indexOf(name.toLowerCase()) < index) expected(`${field}[${index}].name`, "unique", name);
    if (name) continue;
    const span = rule.meter === "leases" ? "concurrency" : formatDuration(rule.window);
    const label = rule.unit ? `${shownUnit(rule.unit)}-${span}` : span;
    entry.name = names.includes(label) ? `${label}-${index + 1}` : label;
    names[index] = entry.name;
  }
}

/** Two rules that count alike still need a state each. */
function separateStates(rules: Rule[]): void {
  const ids = rules.map(({ id }) => id);
  for (const [index, rule] of rules.entries()) {
    const earlier = ids.slice(0, index).filter((id) => id === rule.id).length;
    if (earlier > 0) rule.id += `_${earlier}`;
  }
}

function makeSet(input: unknown, field: string, json: string, reading: Reading): RuleSet {
  const readRates = (item: unknown, at: string): NamedRule[] =>
    splitRates(item).map((rate) => readRule(rate, at, reading));
  const named = readList(input ?? [], field, MAX_RULES, readRates).flat();
  if (named.length > MAX_RULES) expected(field, `at most ${MAX_RULES} rules`, named.length);
  nameRules(named, field);
  // A released gateway takes no copy of a bucket, so those stand last, where they can be left off.
  const companions = named.flatMap(({ companion }) => companion ?? []);
  companions.sort((a, b) => Number(a.meter === "bucket") - Number(b.meter === "bucket"));
  const rules = [...named.map(({ rule }) => rule), ...companions];
  separateStates(rules);

  const zoned = named.some(({ around }) => around);
  let dated = rules;
  let hour = -1;
  const byDay: RuleSet[] = [];
  return {
    json,
    named,
    rules,
    units: [...new Set(rules.flatMap(({ unit }) => (unit ? shownUnit(unit) : [])))],
    leased: rules.some(({ meter }) => meter === "leases"),
    zoned,
    at(now: number): Rule[] {
      // Time zones are slow to consult, and the dates reach days ahead.
      if (zoned && hour !== now - (now % HOUR)) {
        hour = now - (now % HOUR);
        dated = rules.map((rule, index) => named[index]?.around?.(hour) ?? rule);
      }
      return dated;
    },
    from(day: number): RuleSet {
      byDay[day] ??= zoned ? makeSet(JSON.parse(json), field, `${json}@${day}`, { ...reading, billingDay: day }) : this;
      return byDay[day];
    },
  };
}

/** `""` for what JSON cannot hold. A function becomes `null`, which no field takes, instead of vanishing. */
function toJson(input: unknown): string {
  try {
    return JSON.stringify(input ?? [], (_, value) => (typeof value === "function" ? null : value));
  } catch {
    return "";
  }
}

/** Reads what people write into the rules that core takes. Those for fair shares must be buckets. */
export function readRules(input: unknown, field: string, isFair = false): RuleSet {
  const json = toJson(input);
  const name = isFair ? `fair ${json}` : json;
  const found = known.get(name);
  if (found) return found;
  const plain = plainRules(input, json, field);
  const set = makeSet(plain, field, plain === input ? json : toJson(plain), { isFair });
  if (json && json.length <= MAX_KNOWN_JSON) known.set(name, set);
  return set;
}
