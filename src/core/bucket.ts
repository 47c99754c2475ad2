import { divide, LAST_TIME, MAX, NEVER } from "./math.ts";
import { book, liveSlot, openSlot } from "./slots.ts";
import type { Gate, Meter, Rule, Slot } from "./types.ts";

// At time `at`, `sum` units were missing from the bucket, and `part` of the next one had come back, counted in
// window-ths of a unit. That state follows the last reservation, and so may lie in the future. While it does, a second
// slot holds the present state and the reservations, from which the first is worked out again when one is cancelled.
//
// The first slot's frames are low-water marks: what was missing just before a charge, if never as little since. The
// refill has repaid all but that much of any earlier charge, so a refund returns no more.

/** How long a full bucket with `initial` is remembered. Forgetting it makes it new, and so emptier. */
const REMEMBER = 86400000;
/** The most marks kept. Without the oldest, a refund can be too large, but never too small. */
const MARKS = 16;

export function bucketMeter(): Meter {
  /** When at most `spare` units are missing. */
  function refilledAt(slot: Slot, rule: Rule, limit: number, spare: number): number {
    if (slot.sum <= spare) return slot.at;
    const wait = divide(slot.sum - spare - 1, rule.window, rule.window - slot.part, Math.max(1, limit));
    return Math.min(LAST_TIME, slot.at + wait.whole + (wait.rest > 0 ? 1 : 0));
  }

  /** As `refilledAt`, for a bucket that may have been charged at a higher rate and so be forgotten sooner. */
  function freedAt(slot: Slot, rule: Rule, limit: number, spare: number): number {
    const time = refilledAt(slot, rule, limit, spare);
    return slot.expires > 0 ? Math.min(time, slot.expires) : time;
  }

  function mark(slot: Slot, time: number, missing: number): void {
    while (slot.first < slot.stop && slot.count(slot.stop - 1) >= missing) slot.stop--;
    if (slot.stop - slot.first >= MARKS) slot.first++;
    slot.put(slot.stop, time, missing);
    slot.stop++;
  }

  function spend(slot: Slot, rule: Rule, limit: number, cost: number, at: number, reserved: boolean): void {
    const time = Math.max(at, slot.at);
    const full = freedAt(slot, rule, limit, 0);
    const marked = slot.id === rule.id;
    if (time >= full) {
      slot.since = time;
      if (marked) slot.stop = slot.first;
    }
    // A reservation's turn is rounded up to a millisecond. Keeping what came back in that sliver stops paced calls
    // from drifting.
    if (time < full || (reserved && time === refilledAt(slot, rule, limit, 0))) {
      const back = divide(time - slot.at, limit, slot.part, rule.window);
      if (marked && time < full && back.whole > 0) mark(slot, time, slot.sum - back.whole);
      slot.sum = Math.max(0, Math.min(MAX, slot.sum - back.whole + cost));
      slot.part = slot.sum > 0 ? back.rest : 0;
    } else {
      slot.sum = cost;
      slot.part = 0;
    }
    slot.at = time;
    slot.expires = 0;
  }

  function copy(source: Slot, target: Slot): void {
    target.sum = source.sum;
    target.at = source.at;
    target.part = source.part;
    target.since = source.since;
  }

  /** Brings the second slot up to the present. `book` then gives it its expiry again. */
  function catchUp(ahead: Slot, rule: Rule, limit: number, now: number): void {
    ahead.expires = 0;
    while (ahead.first < ahead.stop && ahead.time(ahead.first) <= now) {
      spend(ahead, rule, limit, ahead.count(ahead.first), ahead.time(ahead.first), true);
      ahead.first++;
    }
  }

  function dropMarksAfter(slot: Slot, time: number): void {
    while (slot.first < slot.stop && slot.time(slot.stop - 1) > time) slot.stop--;
  }

  /** Works the state out again from the present one and the reservations. */
  function replay(slot: Slot, ahead: Slot, rule: Rule, limit: number, now: number): void {
    copy(ahead, slot);
    slot.expires = 0;
    dropMarksAfter(slot, now);
    for (let i = ahead.first; i < ahead.stop; i++) spend(slot, rule, limit, ahead.count(i), ahead.time(i), true);
  }

  /** Takes up to `units` of the charge made at `at` out of the present state, and out of the marks since. */
  function giveBack(slot: Slot, present: Slot, units: number, at: number): void {
    dropMarksAfter(slot, present.at);
    let from = slot.stop;
    let owed = Math.min(units, present.sum);
    for (; from > slot.first && slot.time(from - 1) > at; from--) owed = Math.min(owed, slot.count(from - 1));
    for (let i = from; i < slot.stop; i++) slot.put(i, slot.time(i), slot.count(i) - owed);
    present.sum -= owed;
    if (present.sum === 0) present.part = 0;
  }

  function setExpiry(slot: Slot, rule: Rule, limit: number): void {
    slot.expires = refilledAt(slot, rule, limit, 0) + (rule.initial === undefined ? 0 : REMEMBER);
  }

  return {
    tidy(): void {},

    used(slot: Slot, rule: Rule, limit: number, now: number): number {
      if (now <= slot.at) return slot.sum;
      return Math.max(0, slot.sum - divide(now - slot.at, limit, slot.part, rule.window).whole);
    },

    earliest(slot: Slot, rule: Rule, limit: number, spare: number, from: number): number {
      return spare < 0 ? NEVER : Math.max(from, freedAt(slot, rule, limit, spare));
    },

    resetAt(slot: Slot, rule: Rule, limit: number): number {
      return freedAt(slot, rule, limit, 0);
    },

    charge(gate: Gate, slot: Slot, rule: Rule, limit: number, cost: number, at: number): void {
      const ahead = at > gate.now ? openSlot(gate, `${rule.id}+`) : undefined;
      if (ahead !== undefined) {
        if (ahead.expires === 0) copy(slot, ahead);
        catchUp(ahead, rule, limit, gate.now);
        book(ahead, at, cost);
      }
      if (ahead !== undefined && at < ahead.expires) replay(slot, ahead, rule, limit, gate.now);
      else spend(slot, rule, limit, cost, at, at > gate.now);
      setExpiry(slot, rule, limit);
    },

    adjust(gate: Gate, slot: Slot, rule: Rule, limit: number, delta: number, at: number): void {
      const now = gate.now;
      const ahead = liveSlot(gate, `${rule.id}+`);
      if (ahead !== undefined) catchUp(ahead, rule, limit, now);
      else if (slot.expires === 0 && delta <= 0) return;
      const present = ahead ?? slot;
      if (at <= now || ahead === undefined) spend(present, rule, limit, Math.max(0, delta), now, false);
      if (delta < 0 && at <= now && at >= present.since) giveBack(slot, present, 0 - delta, at);
      if (ahead !== undefined) {
        book(ahead, at, at > now ? delta : 0);
        replay(slot, ahead, rule, limit, now);
      }
      setExpiry(slot, rule, limit);
    },
  };
}
