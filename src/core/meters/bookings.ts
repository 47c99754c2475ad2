import { dropFramesAfter, type FrameList } from "../frame-list.ts";
import type { State } from "../gate.ts";
import { capacityAt, limitAt } from "../limits.ts";
import { openTurns, type Turns } from "../turns.ts";
import type { Counter, Usage } from "./meter.ts";
import type { StoredLevel } from "./refill.ts";
import { spend } from "./spend.ts";

/** A bucket's level after its last charge, which may be a reservation and so lie ahead. Its frames are low points. */
export interface Bucket extends Usage, StoredLevel {}

/** While it does lie ahead: the present level and the reservations, from which it can be worked out again. */
export interface Bookings extends Turns, StoredLevel {}

/** How far beyond empty a late charge has pushed reservations that had fitted. It lasts until the last of those. */
interface Overrun extends State {
  missing: number;
}

/** How many of a long list of reservations are replayed. Replaying all would make cancelling many quadratic. */
const REPLAYED = 32;

function copyLevel(source: StoredLevel, target: StoredLevel): void {
  target.at = source.at;
  target.missing = source.missing;
  target.refilled = source.refilled;
  target.since = source.since;
}

/** The bucket's bookings, brought up to the present. The next `changeTurn` gives them their expiry again. */
export function presentBookings(counter: Counter): Bookings | undefined {
  const bookings = counter.gate.find<Bookings>(`${counter.rule.id}+`);
  if (bookings === undefined) return undefined;
  const turns = bookings.frames;
  bookings.expires = 0;
  while (turns.first < turns.stop && turns.time(turns.first) <= counter.gate.now) {
    spend(counter, bookings, turns.count(turns.first), turns.time(turns.first), true);
    turns.first++;
  }
  return bookings;
}

export function startBookings(counter: Counter): Bookings {
  const bookings = openTurns(counter.gate, `${counter.rule.id}+`) as Bookings;
  copyLevel(counter.usage as Bucket, bookings);
  return bookings;
}

/** What is missing at most, after a turn that fitted at `time`. */
function emptyAt({ rule }: Counter, time: number): number {
  return capacityAt(rule, undefined, limitAt(rule, undefined, time), time) + (rule.debt ?? 0);
}

/** Spends the reservations from the index `from` on, starting at the bucket's level. */
function replayFrom(counter: Counter, turns: FrameList, from: number, overrun?: Overrun): void {
  const bucket = counter.usage as Bucket;
  bucket.expires = 0;
  dropFramesAfter(bucket.frames, counter.gate.now);
  for (let i = from; i < turns.stop; i++) {
    spend(counter, bucket, turns.count(i), turns.time(i), true);
    if (overrun !== undefined && bucket.missing > emptyAt(counter, bucket.at)) {
      overrun.missing = Math.max(overrun.missing, bucket.missing - emptyAt(counter, bucket.at));
      overrun.expires = bucket.at + 1;
    }
  }
}

/** Works the bucket's level out again from the present one and the reservations. */
export function replayAll(counter: Counter, bookings: Bookings): void {
  const { gate, rule } = counter;
  const overrun = gate.put<Overrun>({ id: `${rule.id}!`, expires: 0, since: gate.now, missing: 0 });
  copyLevel(bookings, counter.usage as Bucket);
  replayFrom(counter, bookings.frames, bookings.frames.first, overrun);
}

/** The same, where only turns have changed. Each of them left the bucket empty at worst, but for any overrun. */
export function replayLast(counter: Counter, bookings: Bookings): void {
  const { gate, rule, usage: bucket } = counter as Counter<Bucket>;
  const turns = bookings.frames;
  const from = turns.stop - REPLAYED;
  const overrun = gate.find<Overrun>(`${rule.id}!`);
  // Turns that were made under a larger burst can lie beyond empty too.
  if (from <= turns.first || (overrun === undefined && bucket.missing > emptyAt(counter, bucket.at))) {
    replayAll(counter, bookings);
    return;
  }
  bucket.at = turns.time(from - 1);
  bucket.missing = emptyAt(counter, bucket.at);
  if (overrun !== undefined && bucket.at < overrun.expires) bucket.missing += overrun.missing;
  bucket.refilled = 0;
  replayFrom(counter, turns, from);
}
