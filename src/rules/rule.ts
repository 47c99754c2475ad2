import type { MeterName, Rule } from "../core/rule.ts";
import { formatDuration, readDuration, refuser } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import {
  expected,
  readChoice,
  readInteger,
  readList,
  readObject,
  readShare,
  readText,
  type Share,
} from "../input/read.ts";
import { checkBounds, MAX_RULES, slotId } from "./bounds.ts";
import { CALENDARS, type Calendar, calendarEdges } from "./calendar.ts";
import { fractionOf, readRate, splitRates, wholeRate } from "./rate.ts";
import { readSchedule, type ScheduleEntry, schedulePlan } from "./schedule.ts";
import { readZone } from "./zone.ts";

const BUCKET = ["burst", "initial", "debt"];

/** Each algorithm's meter, and the fields that only it takes. */
const ALGORITHMS = {
  frames: ["frames", ["step", "frameLimit"]],
  "fixed-window": ["periods", ["calendar", "startDay", "rollover"]],
  "sliding-log": ["frames", []],
  "sliding-counter": ["weighted", []],
  "token-bucket": ["bucket", BUCKET],
  "leaky-bucket": ["bucket", BUCKET],
  gcra: ["bucket", BUCKET],
  concurrency: ["leases", []],
} satisfies Record<string, [MeterName, string[]]>;

export type Algorithm = keyof typeof ALGORITHMS;

/** A rule written out in full. docs/algorithms.md explains each field. */
export interface RuleOptions {
  name?: string;
  /** `frames` if absent, or `fixed-window` with `calendar` or `rollover`. */
  algorithm?: Algorithm | (string & {});
  limit: number;
  /** A duration such as `"10m"`. For `concurrency` it is the life of a lease, a minute if absent. */
  window?: string;
  step?: string;
  frameLimit?: number;
  burst?: number;
  initial?: number;
  debt?: number;
  /** In place of `window`: periods that start at local midnight. */
  calendar?: Calendar;
  /** The day, from 1 to 31, on which a calendar month starts. In a shorter month it is the last day. */
  startDay?: number;
  /** Passes `share` (all if absent) of a period's unused units, at most `max`, to the next period. */
  rollover?: { share?: Share; max: number };
  schedule?: ScheduleEntry | readonly ScheduleEntry[];
  /** For `calendar` and `schedule`; UTC if absent. */
  timeZone?: string;
}

/** One rule or a list, each as text (`"100/minute"`) or written out. */
export type Rules = string | RuleOptions | readonly (string | RuleOptions)[];

export interface NamedRule {
  name: string;
  algorithm: Algorithm;
  rule: Rule;
  startDay?: number;
  /** For a rule that follows a time zone: the rule with its dates around an instant. */
  around?: (now: number) => Rule;
}

export interface RuleSet {
  named: NamedRule[];
  /** Whether any rule follows a time zone, so that `at` needs the time. */
  zoned: boolean;
  leased: boolean;
  at(now: number): Rule[];
}

/** Other limiters call `frames` a sliding window, and put that word in the names of its two relatives. */
function readAlgorithm(value: unknown, field: string): Algorithm {
  const [alias, kind] = (typeof value === "string" && /^\s*sliding.?window.?(log|counter)?\s*$/i.exec(value)) || [];
  const name = kind ? `sliding-${kind}` : alias ? "frames" : value;
  return readChoice(name, field, Object.keys(ALGORITHMS) as Algorithm[]);
}

function readRule(input: unknown, field: string): NamedRule {
  if (typeof input === "string") {
    const { limit, window } = readRate(input, field);
    return readRule({ limit, window: `${window}ms` }, field);
  }
  if (Object(input) !== input) expected(field, 'a rule such as "100/minute"', input);
  const given = readObject(input, field);
  const periodic = (given.calendar ?? given.startDay ?? given.rollover) !== undefined;
  const algorithm = readAlgorithm(given.algorithm ?? (periodic ? "fixed-window" : "frames"), `${field}.algorithm`);
  const [meter, own] = ALGORITHMS[algorithm];
  readObject(input, `${field} (${algorithm})`, [
    "name",
    "algorithm",
    "limit",
    "window",
    ...own,
    "schedule",
    "timeZone",
  ]);
  const optional = <T>(name: string, read: (value: unknown, at: string) => T): T | undefined =>
    given[name] === undefined ? undefined : read(given[name], `${field}.${name}`);

  const calendar = optional("calendar", (value, at) => readChoice(value, at, Object.keys(CALENDARS) as Calendar[]));
  if (calendar && given.window !== undefined) throw new InputError(field, "has both calendar and window. Keep one.");
  const startDay = optional("startDay", (value, at) => readInteger(value, at, 1, 31));
  if (startDay && calendar !== "month") throw new InputError(`${field}.startDay`, 'needs calendar: "month".');
  const schedule = optional("schedule", readSchedule);
  const zone = readZone(given.timeZone, `${field}.timeZone`);
  if (given.timeZone && !calendar && !schedule)
    throw new InputError(`${field}.timeZone`, "needs calendar or schedule.");
  const span = calendar
    ? CALENDARS[calendar]
    : readDuration(given.window ?? (meter === "leases" ? "1m" : undefined), `${field}.window`);
  const fail = refuser(given.limit, `${field}.limit`);
  const { limit, window } =
    meter === "bucket" && !schedule && typeof given.limit === "number" && given.limit % 1 > 0
      ? wholeRate(fractionOf(given.limit, fail), span, fail)
      : { limit: readInteger(given.limit, `${field}.limit`), window: span };

  const rule: Rule = { id: "", meter, limit, window };
  if (algorithm === "frames") {
    const step = optional("step", readDuration);
    if (step && window % step) expected(`${field}.step`, "a duration that divides the window evenly", given.step);
    rule.step = step ?? Math.max(1, Math.floor(window / 60));
  }
  optional("frameLimit", (value, at) => (rule.frameLimit = readInteger(value, at, 1, limit || undefined)));
  if (algorithm === "gcra") rule.burst = 1;
  optional("burst", (value, at) => (rule.burst = readInteger(value, at, 1)));
  optional("debt", (value, at) => (rule.debt = readInteger(value, at)));
  optional("initial", (value, at) => {
    const capacity = rule.burst ?? limit;
    if (readInteger(value, at, 0, capacity) < capacity) rule.initial = value as number;
  });
  optional("rollover", (value, at) => {
    const { share = 1, max } = readObject(value, at, ["share", "max"]);
    rule.carry = readShare(share, `${at}.share`);
    rule.carryMax = readInteger(max, `${at}.max`);
  });
  if (calendar) rule.edges = [];
  rule.id = slotId(rule);
  checkBounds(rule, [limit, ...(schedule ?? []).map((entry) => entry.limit)], field);

  const around = (now: number): Rule => ({
    ...rule,
    ...(calendar && { edges: calendarEdges(calendar, zone, now, startDay) }),
    ...(schedule && { plan: schedulePlan(schedule, limit, zone, now) }),
  });
  const name = optional("name", (value, at) => readText(value, at, 64)) ?? "";
  return { name, algorithm, rule, startDay, around: calendar || schedule ? around : undefined };
}

/** Reads what people write into the rules that core takes. */
export function readRules(input: unknown, field: string): RuleSet {
  const readRates = (item: unknown, at: string): NamedRule[] => splitRates(item).map((rate) => readRule(rate, at));
  const named = readList(input ?? [], field, MAX_RULES, readRates).flat();
  if (named.length > MAX_RULES) expected(field, `at most ${MAX_RULES} rules`, named.length);
  const ids: string[] = [];
  const names = named.map(({ name }) => name.toLowerCase());
  for (const [index, entry] of named.entries()) {
    const { name, rule } = entry;
    if (name && names.indexOf(name.toLowerCase()) < index) expected(`${field}[${index}].name`, "unique", name);
    // Two rules that count alike still need a state each.
    const twins = ids.filter((id) => id === rule.id).length;
    ids.push(rule.id);
    if (twins) rule.id += `_${twins}`;
    if (name) continue;
    const label = rule.meter === "leases" ? "concurrency" : formatDuration(rule.window);
    entry.name = names.includes(label) ? `${label}-${index + 1}` : label;
    names[index] = entry.name;
  }

  const zoned = named.some(({ around }) => around);
  let rules = named.map(({ rule }) => rule);
  let hour = -1;
  return {
    named,
    zoned,
    leased: rules.some(({ meter }) => meter === "leases"),
    at(now: number): Rule[] {
      // Time zones are slow to consult, and the dates reach days ahead.
      if (zoned && hour !== now - (now % 3_600_000)) {
        hour = now - (now % 3_600_000);
        rules = named.map(({ rule, around }) => around?.(hour) ?? rule);
      }
      return rules;
    },
  };
}
