import { dropFramesAfter } from "../frame-list.ts";
import type { Counter } from "./meter.ts";
import { type Level, refillBetween } from "./refill.ts";

// A bucket's frames are its low points: what was missing just before a charge, if never as little since. The refill has
// repaid all but that much of any earlier charge, so a refund returns no more. A low point counts whole units, rounded
// up. The part of a unit that had come back by then follows from the refill since.

/** Beyond this many, the newest stands for all later ones. A refund can then be too small, but never too large. */
const MAX_LOW_POINTS = 32;
/** Beyond this many, a refill of less than a unit makes no new one. */
const MAX_FINE_POINTS = 16;

/** The part of a unit that had come back at a low point, in window-ths. */
function refilledThen(counter: Counter, level: Level, index: number): number {
  const { usage, rule } = counter;
  // The last that can be kept has moved in time, so its part is unknown.
  if (index - usage.frames.first === MAX_LOW_POINTS - 1) return rule.window - 1;
  const since = refillBetween(counter, Math.min(level.at, usage.frames.time(index)), level.at, 0).rest;
  return (level.refilled - since + rule.window) % rule.window;
}

/** Whether a low point had at least `missing` units missing, less the part `refilled`. */
function isAtLeast(counter: Counter, level: Level, index: number, missing: number, refilled: number): boolean {
  const count = counter.usage.frames.count(index);
  return count > missing || (count === missing && refilledThen(counter, level, index) <= refilled);
}

/** Notes the level, at which `missing` units are missing that are not out on grants. */
export function noteLowPoint(counter: Counter, level: Level, missing: number, isFine: boolean): void {
  const points = counter.usage.frames;
  if (isFine && points.stop - points.first >= MAX_FINE_POINTS) return;
  while (points.first < points.stop && isAtLeast(counter, level, points.stop - 1, missing, level.refilled))
    points.stop--;
  if (points.stop - points.first < MAX_LOW_POINTS) {
    points.put(points.stop, level.at, missing);
    points.stop++;
  } else {
    points.put(points.stop - 1, level.at, points.count(points.stop - 1));
  }
}

/** Takes what is still unpaid of `units` charged at `at` out of the present level, and out of the low points since. */
export function refundToBucket(counter: Counter, present: Level, lent: number, units: number, at: number): void {
  const points = counter.usage.frames;
  dropFramesAfter(points, present.at);
  // The amount is `whole` units less `part` window-ths of one.
  let whole = Math.min(units, present.missing - lent);
  let part = units < present.missing - lent ? 0 : present.refilled;
  let from = points.stop;
  for (; from > points.first && points.time(from - 1) > at; from--) {
    if (!isAtLeast(counter, present, from - 1, whole, part)) {
      whole = points.count(from - 1);
      part = refilledThen(counter, present, from - 1);
    }
  }
  if (whole <= 0) return;
  for (let i = from; i < points.stop; i++) {
    const borrowed = part > 0 && refilledThen(counter, present, i) < part ? 1 : 0;
    points.put(i, points.time(i), Math.max(0, points.count(i) - whole + borrowed));
  }
  present.missing -= present.refilled < part ? whole - 1 : whole;
  present.refilled = (present.refilled - part + counter.rule.window) % counter.rule.window;
}
