import type { Rule } from "../core/rule.ts";
import { DAY } from "../input/duration.ts";
import { expected, readInteger, readList, readObject } from "../input/read.ts";
import type { Zone } from "./zone.ts";

/** Another limit for certain days or hours. A span that passes midnight belongs to the day on which it starts. */
export interface ScheduleEntry {
  limit: number;
  /** Such as `"mon-fri"` or `["sat", "sun"]`; every day if absent. */
  days?: string | readonly string[];
  /** Such as `"09:00"`; midnight if absent. */
  from?: string;
  /** The first moment outside the span; midnight if absent. */
  to?: string;
}

export interface Span {
  limit: number;
  /** Monday is 0. */
  days: number[];
  from: number;
  to: number;
}

const WEEK = 7 * DAY;
/** A gateway takes little more than this many numbers. Before a bucket's plan, its mean rate holds. */
const MAX_PLAN = 1000;
const DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

function readDays(value: unknown, field: string): number[] {
  const fail = (): never => expected(field, 'days such as "mon-fri" or "sat, sun"', value);
  if (typeof value !== "string" || value.length > 100) return fail();
  return value.split(",").flatMap((range) => {
    const ends = range.split(/[-–]/).map((typed) => {
      const name = typed.trim().toLowerCase();
      return name.length < 3 ? -1 : DAYS.findIndex((day) => `${day}s`.startsWith(name));
    });
    const [first = 0, last = first] = ends;
    if (ends.includes(-1) || ends.length > 2) fail();
    return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, n) => (first + n) % 7);
  });
}

function readClock(value: unknown, field: string): number {
  const [, hours = 25, minutes = 0] = (typeof value === "string" && /^\s*(\d\d?):([0-5]\d)\s*$/.exec(value)) || [];
  const time = (+hours * 60 + +minutes) * 60_000;
  return time <= DAY ? time : expected(field, 'a 24-hour time such as "09:00"', value);
}

export function readSchedule(value: unknown, field: string): Span[] {
  return readList(value, field, 16, (item, at) => {
    const {
      limit,
      days = "mon-sun",
      from = "0:00",
      to = "24:00",
    } = readObject(item, at, ["limit", "days", "from", "to"]);
    const start = readClock(from, `${at}.from`);
    const end = readClock(to, `${at}.to`);
    if (start === end || start === DAY) expected(`${at}.from`, 'a time before 24:00 that differs from "to"', from);
    return {
      limit: readInteger(limit, `${at}.limit`),
      days: readList(days, `${at}.days`, 7, readDays).flat(),
      from: start,
      to: end > start ? end : end + DAY,
    };
  });
}

/** Each change of limit from `start` until `end`, as pairs of a time and the new limit. */
function changesBetween(spans: Span[], limit: number, zone: Zone, start: number, end: number): number[] {
  const offsets = [zone(start), zone(end)] as const;
  // The wall clock may jump once in these days. That instant can enter or leave a span like any other.
  let jump = end;
  for (let before = start; offsets[0] !== offsets[1] && jump - before > 1; ) {
    const middle = Math.floor((before + jump) / 2);
    if (zone(middle) === offsets[0]) before = middle;
    else jump = middle;
  }
  const times = [start, jump];
  for (let day = Math.floor(start / DAY) - 2; day <= end / DAY + 1; day++) {
    for (const { from, to } of spans)
      times.push(...offsets.flatMap((by) => [day * DAY + from - by, day * DAY + to - by]));
  }
  const plan: number[] = [];
  for (const time of times.filter((time) => time >= start && time <= end).sort((a, b) => a - b)) {
    const wall = time + offsets[time < jump ? 0 : 1];
    const today = Math.floor(wall / DAY);
    const span = spans.find(({ days, from, to }) =>
      // Day 0 was a Thursday.
      [today, today - 1].some(
        (day) => days.includes((day + 3) % 7) && wall >= day * DAY + from && wall < day * DAY + to,
      ),
    );
    if ((span?.limit ?? limit) !== plan.at(-1)) plan.push(time, span?.limit ?? limit);
  }
  return plan;
}

/** The limit summed over each millisecond from the plan's first change until `end`. */
function sumOfLimits(plan: number[], end: number): number {
  let sum = 0;
  for (let i = 0; i < plan.length; i += 2) {
    const duration = Math.min(end, plan[i + 2] ?? end) - (plan[i] as number);
    sum += Math.max(0, duration) * (plan[i + 1] as number);
  }
  return sum;
}

/** The rule's limits around `now`, as pairs of a time and the limit from then on. */
export function schedulePlan(spans: Span[], rule: Rule, zone: Zone, now: number): number[] {
  const { meter, limit, window, burst = 0, debt = 0 } = rule;
  let start = Math.max(1, now - (meter === "bucket" ? WEEK : DAY));
  const end = now + 8 * DAY;
  const plan = changesBetween(spans, limit, zone, start, end);
  // Beyond the plan the best is assumed, so that a retry time there is never later than the true one.
  const best = Math.max(...plan.filter((_, index) => index % 2 === 1));
  // A bucket also needs to know where its plan ends.
  if (best !== plan.at(-1) || meter === "bucket") plan.push(end, best);
  if (meter !== "bucket") return plan;

  // A bucket refills at the rates since its last call, so its plan goes back for as long as it takes to fill.
  const weekly = sumOfLimits(plan, start + WEEK);
  for (let owed = ((burst || best) + debt) * window - weekly; owed > 0 && start > WEEK; owed -= weekly) {
    const week = changesBetween(spans, limit, zone, start - WEEK, start - 1);
    if (week.length === 2 || plan.length + week.length > MAX_PLAN) break;
    plan.unshift(...week);
    start -= WEEK;
  }
  return [0, Math.floor(weekly / WEEK), ...plan];
}
