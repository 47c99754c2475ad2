import { dropFramesBefore } from "../frame-list.ts";
import type { Turns } from "../turns.ts";
import type { Counter } from "./meter.ts";
import { type Level, refilledAt } from "./refill.ts";

// A bucket does not refill over the units that are out on grants. They are missing from it like any others, and its
// loans say until when each has to stay so.

export function loansId({ rule }: Counter): string {
  return `${rule.id}*`;
}

export function findLoans(counter: Counter): Turns | undefined {
  return counter.gate.find<Turns>(loansId(counter));
}

/** The units that are out at `time`. */
export function lentAt({ frames }: Turns, time: number): number {
  let lent = 0;
  for (let i = frames.stop - 1; i >= frames.first && frames.time(i) >= time; i--) lent += frames.count(i);
  return lent;
}

/** When the refill has left at most `spare` units missing, given that it cannot start on a loan before its end. */
export function loansRefilledAt(counter: Counter, { frames }: Turns, level: Level, spare: number): number {
  let lent = 0;
  let time = 0;
  for (let i = frames.stop - 1; i >= frames.first && frames.time(i) >= level.at; i--) {
    lent += frames.count(i);
    if (lent > spare)
      time = Math.max(time, refilledAt(counter, { at: frames.time(i), missing: lent, refilled: 0 }, spare));
  }
  return time;
}

/** A loan that has ended still matters until the bucket's level has been brought past that end. */
export function keepLoans(counter: Counter, loans: Turns, level: Level): void {
  if (level.at <= counter.gate.now) dropFramesBefore(loans.frames, level.at);
  loans.expires = loans.frames.stop > loans.frames.first ? counter.usage.expires : 0;
}
