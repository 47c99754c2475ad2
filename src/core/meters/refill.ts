import type { State } from "../gate.ts";
import { limitAt, nextChange } from "../limits.ts";
import { divide, LAST_TIME, MAX, NEVER, type Quotient } from "../math.ts";
import type { Counter } from "./meter.ts";

// How a bucket refills. Each stretch of time refills at the rate that held during it.

/** How full a bucket was at one time. */
export interface Level {
  at: number;
  /** The units that were missing then. */
  missing: number;
  /** How much of the first of those had come back, in window-ths of a unit. */
  refilled: number;
}

/** A level that a gate holds. */
export interface StoredLevel extends Level, State {}

/** What comes back from `from` until `until`, on top of a part of a unit. */
export function refillBetween({ rule, cut }: Counter, from: number, until: number, part: number): Quotient {
  let time = Math.min(until, nextChange(rule, cut, from));
  const back = divide(time - from, limitAt(rule, cut, from), part, rule.window);
  while (time < until) {
    const next = Math.min(until, nextChange(rule, cut, time));
    const more = divide(next - time, limitAt(rule, cut, time), back.rest, rule.window);
    back.whole = Math.min(MAX, back.whole + more.whole);
    back.rest = more.rest;
    time = next;
  }
  return back;
}

/** When the refill alone leaves at most `spare` units missing. */
export function refilledAt({ rule, cut }: Counter, level: Level, spare: number): number {
  let owed = level.missing - spare;
  let part = level.refilled;
  let time = level.at;
  while (owed > 0) {
    const limit = limitAt(rule, cut, time);
    const until = nextChange(rule, cut, time);
    const wait = divide(owed - 1, rule.window, rule.window - part, Math.max(1, limit));
    const done = time + wait.whole + (wait.rest > 0 ? 1 : 0);
    if (until === NEVER || (limit > 0 && done <= until)) return Math.min(LAST_TIME, done);
    const back = divide(until - time, limit, part, rule.window);
    owed -= back.whole;
    part = back.rest;
    time = until;
  }
  return time;
}
