import { MAX } from "../math.ts";
import type { Turns } from "../turns.ts";
import { findLoans, lentAt, loansRefilledAt } from "./loans.ts";
import { noteLowPoint } from "./low-points.ts";
import type { Counter } from "./meter.ts";
import { refillBetween, refilledAt, type StoredLevel } from "./refill.ts";

// Moves a bucket's level forward in time.

/** When at most `spare` units are missing. A bucket that was charged at a higher rate is forgotten sooner. */
export function freedAt(counter: Counter, level: StoredLevel, spare: number): number {
  const loans = findLoans(counter);
  let time = refilledAt(counter, level, spare);
  if (loans !== undefined) time = Math.max(time, loansRefilledAt(counter, loans, level, spare));
  return level.expires > 0 ? Math.min(time, level.expires) : time;
}

function refillTo(counter: Counter, level: StoredLevel, time: number, lent: number): void {
  if (time <= level.at) return;
  const back = refillBetween(counter, level.at, time, level.refilled);
  level.at = time;
  level.missing -= back.whole;
  level.refilled = back.rest;
  if (lent > 0 && level.missing <= lent) {
    level.missing = lent;
    level.refilled = 0;
  }
  const isBucket = level.id === counter.rule.id;
  if (isBucket && level.missing > 0) noteLowPoint(counter, level, level.missing - lent, back.whole === 0);
}

/** Refills up to the end of each loan that ends before `time`, and returns what is still out then. */
function passLoans(counter: Counter, loans: Turns, level: StoredLevel, time: number): number {
  const frames = loans.frames;
  for (let i = frames.first; i < frames.stop && frames.time(i) < time; i++) {
    refillTo(counter, level, frames.time(i), lentAt(loans, frames.time(i)));
  }
  return lentAt(loans, time);
}

/** Refills the level up to `at`, and takes the cost out. It leaves the level without an expiry. */
export function spend(counter: Counter, level: StoredLevel, cost: number, at: number, isReserved: boolean): void {
  const time = Math.max(at, level.at);
  const loans = findLoans(counter);
  const isFull = time >= freedAt(counter, level, 0);
  // A reservation's turn is rounded up to a millisecond. Keeping what came back in that sliver stops paced calls from
  // drifting.
  if (!isFull || (isReserved && time === refilledAt(counter, level, 0))) {
    refillTo(counter, level, time, loans === undefined ? 0 : passLoans(counter, loans, level, time));
  } else {
    level.missing = 0;
    level.refilled = 0;
  }
  if (isFull) {
    level.since = time;
    if (level.id === counter.rule.id) counter.usage.frames.stop = counter.usage.frames.first;
  }
  level.at = time;
  level.missing = Math.max(0, Math.min(MAX, level.missing + cost));
  if (level.missing === 0) level.refilled = 0;
  level.expires = 0;
}
