import { MAX } from "../core/math.ts";
import type { MeterName, Rule } from "../core/rule.ts";
import { readDuration, refuser } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import { expected, readChoice, readInteger, readObject, readShare, readText, type Share } from "../input/read.ts";
import { checkBounds, stateId } from "./bounds.ts";
import { CALENDARS, type Calendar, calendarEdges } from "./calendar.ts";
import { readMillionths, STORED_DOLLARS } from "./dollars.ts";
import { fractionOf, type Rate, readRate, wholeRate } from "./rate.ts";
import { readSchedule, type ScheduleEntry, type Span, schedulePlan } from "./schedule.ts";
import { readZone, type Zone } from "./zone.ts";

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
  /** What the rule counts, such as `"tokens"`, which a call names in its cost. Amounts of `"$"` are decimal. */
  unit?: string;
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

export interface NamedRule {
  name: string;
  algorithm: Algorithm;
  rule: Rule;
  calendar?: Calendar;
  startDay?: number;
  /** The least that it ever lets through in a window, or in a frame. */
  smallestLimit: number;
  /** For a rule that follows a time zone: the rule with its dates around an instant. */
  around?: (now: number) => Rule;
  /** For a rate with a fraction: a second rule on the window that it was written with. Decisions show both as one. */
  companion?: Rule;
}

/** A rule's fields as they were given, and where, for errors. */
interface Given {
  field: string;
  values: Record<string, unknown>;
}

/** The part of a rule that follows a time zone. */
interface Dates {
  calendar?: Calendar;
  startDay?: number;
  schedule?: Span[];
  zone: Zone;
}

const COMMON_FIELDS = ["name", "algorithm", "limit", "window", "unit"];

/** A field that may be left out. The `bounds` go to its reader. */
function optional<T, Bounds extends unknown[]>(
  { field, values }: Given,
  name: string,
  read: (value: unknown, at: string, ...bounds: Bounds) => T,
  ...bounds: Bounds
): T | undefined {
  return values[name] === undefined ? undefined : read(values[name], `${field}.${name}`, ...bounds);
}

/** Other limiters call `frames` a sliding window, and put that word in the names of its two relatives. */
function readAlgorithm(value: unknown, field: string): Algorithm {
  const [alias, kind] = (typeof value === "string" && /^\s*sliding.?window.?(log|counter)?\s*$/i.exec(value)) || [];
  const name = kind ? `sliding-${kind}` : alias ? "frames" : value;
  return readChoice(name, field, Object.keys(ALGORITHMS) as Algorithm[]);
}

/** A unit's name is part of its state's id, and a key in tables that inherit `constructor`. */
function readUnit(value: unknown, field: string): string {
  const unit = typeof value === "string" ? value.trim().toLowerCase() : "";
  if (unit === "$") return STORED_DOLLARS;
  if (/^[a-z][a-z\d_-]{0,31}$/.test(unit) && unit !== "constructor") return unit;
  return expected(field, 'a word of at most 32 letters, digits, "-" or "_", such as "tokens", or "$"', value);
}

/** A rule in dollars, or a part of one, with each of its amounts in millionths. */
function inMillionths(value: unknown, field: string): unknown {
  if (Array.isArray(value)) return value.map((item, index) => inMillionths(item, `${field}[${index}]`));
  if (Object(value) !== value) return value;
  const copy = { ...(value as Given["values"]) };
  for (const [name, given] of Object.entries(copy)) {
    if (/^(schedule|rollover)$/.test(name)) copy[name] = inMillionths(given, `${field}.${name}`);
    else if (given !== undefined && [...BUCKET, "limit", "frameLimit", "max"].includes(name))
      copy[name] = readMillionths(given, `${field}.${name}`);
  }
  return copy;
}

function readDates(given: Given): Dates {
  const { field, values } = given;
  const calendars = Object.keys(CALENDARS) as Calendar[];
  const calendar = optional(given, "calendar", readChoice, calendars);
  if (calendar && values.window !== undefined) throw new InputError(field, "has both calendar and window. Keep one.");
  const startDay = optional(given, "startDay", readInteger, 1, 31);
  if (startDay && calendar !== "month") throw new InputError(`${field}.startDay`, 'needs calendar: "month".');
  const schedule = optional(given, "schedule", readSchedule);
  const zone = readZone(values.timeZone, `${field}.timeZone`);
  if (values.timeZone && !calendar && !schedule) {
    throw new InputError(`${field}.timeZone`, "needs calendar or schedule.");
  }
  return { calendar, startDay, schedule, zone };
}

function readLimitAndWindow({ field, values }: Given, meter: MeterName, { calendar, schedule }: Dates): Rate {
  const { limit, window = meter === "leases" ? "1m" : undefined } = values;
  const span = calendar ? CALENDARS[calendar] : readDuration(window, `${field}.window`);
  if (meter === "bucket" && !schedule && typeof limit === "number" && limit % 1 > 0) {
    const fail = refuser(limit, `${field}.limit`);
    return wholeRate(fractionOf(limit, fail), span, fail);
  }
  return { limit: readInteger(limit, `${field}.limit`), window: span };
}

function readFrames(given: Given, rule: Rule): void {
  const step = optional(given, "step", readDuration);
  if (step && rule.window % step) {
    expected(`${given.field}.step`, "a duration that divides the window evenly", given.values.step);
  }
  rule.step = step ?? Math.max(1, Math.floor(rule.window / 60));
  const frameLimit = optional(given, "frameLimit", readInteger, 1, rule.limit || undefined);
  if (frameLimit) rule.frameLimit = frameLimit;
}

function readBucket(given: Given, rule: Rule, isSpaced: boolean, rounded: Rate["rounded"]): void {
  const typedBurst = optional(given, "burst", readInteger, 1) ?? (isSpaced ? 1 : undefined);
  const debt = optional(given, "debt", readInteger);
  const initial = optional(given, "initial", readInteger, 0, typedBurst ?? rule.limit);
  const burst = typedBurst ?? rounded?.limit;
  if (burst !== undefined) rule.burst = burst;
  if (debt !== undefined) rule.debt = debt;
  if (initial !== undefined && initial < (burst ?? rule.limit)) rule.initial = initial;
}

function readRollover({ field, values }: Given, rule: Rule): void {
  const { share = 1, max } = readObject(values.rollover, `${field}.rollover`, ["share", "max"]);
  rule.carry = readShare(share, `${field}.rollover.share`);
  rule.carryMax = readInteger(max, `${field}.rollover.max`);
}

/** 16.67 a second is 1,667 in 100 seconds, of which at most 17 may come in one. */
function readRateRule(text: string, field: string, reading: Reading): NamedRule {
  const read = ({ limit, window }: Rate, more?: object): NamedRule =>
    readRule({ limit, window: `${window}ms`, ...more }, field, reading);
  const rate = readRate(text, field);
  if (rate.isDollars) return read(rate, { unit: STORED_DOLLARS });
  if (!rate.rounded) return read(rate);
  if (reading.isFair) return read(rate, { burst: rate.rounded.limit });
  return { ...read(rate), companion: read(rate.rounded).rule, smallestLimit: rate.rounded.limit };
}

/** What a rule's surroundings change in how it is read. */
export interface Reading {
  /** Replaces the `startDay` of a monthly rule. */
  billingDay?: number;
  isFair?: boolean;
}

export function readRule(input: unknown, field: string, reading: Reading = {}): NamedRule {
  if (typeof input === "string") return readRateRule(input, field, reading);
  const { billingDay, isFair } = reading;
  if (Object(input) !== input) expected(field, 'a rule such as "100/minute"', input);
  let values = readObject(input, field);
  if (`${values.unit}`.trim() === "$") values = inMillionths(values, field) as Given["values"];
  const given: Given = { field, values };
  const isPeriodic = (values.calendar ?? values.startDay ?? values.rollover) !== undefined;
  const usual = isPeriodic ? "fixed-window" : isFair ? "token-bucket" : "frames";
  const algorithm = readAlgorithm(values.algorithm ?? usual, `${field}.algorithm`);
  const [meter, ownFields] = ALGORITHMS[algorithm];
  readObject(input, `${field} (${algorithm})`, [...COMMON_FIELDS, ...ownFields, "schedule", "timeZone"]);

  const dates = readDates(given);
  const { calendar, schedule, zone } = dates;
  const startDay = calendar === "month" ? (billingDay ?? dates.startDay) : undefined;
  const { limit, window, rounded } = readLimitAndWindow(given, meter, dates);
  const rule: Rule = { id: "", meter, limit, window };
  if (algorithm === "frames") readFrames(given, rule);
  if (meter === "bucket") readBucket(given, rule, algorithm === "gcra", rounded);
  // A window would never hand out the share that it kept free, and a bucket of one has none to keep.
  if (isFair && (meter !== "bucket" || (rule.burst ?? limit) === 1)) {
    throw new InputError(
      field,
      'cannot be shared fairly. Use a rate such as "200/second", or a bucket with a burst over 1.',
    );
  }
  if (values.rollover !== undefined) readRollover(given, rule);
  if (values.unit !== undefined) rule.unit = readUnit(values.unit, `${field}.unit`);
  if (calendar) rule.edges = [];
  rule.id = stateId(rule);
  const limits = [limit, ...(schedule ?? []).map((entry) => entry.limit)];
  checkBounds(rule, limits, field);

  const around = (now: number): Rule => ({
    ...rule,
    ...(calendar && { edges: calendarEdges(calendar, zone, now, startDay) }),
    ...(schedule && { plan: schedulePlan(schedule, rule, zone, now) }),
  });
  return {
    name: optional(given, "name", readText, 64) ?? "",
    algorithm,
    rule,
    calendar,
    startDay,
    smallestLimit: Math.min(rule.frameLimit ?? MAX, ...limits.map((each) => each && Math.max(each, rule.burst ?? 0))),
    around: calendar || schedule ? around : undefined,
    // Each fraction has a window, and so a state, of its own. The copy's state stays the same through any new rate.
    companion: rounded && { ...rule, id: stateId({ ...rule, window: rounded.window }) },
  };
}
