import { divide, LAST_TIME, MAX, NEVER } from "./math.ts";
import { book, liveSlot, openSlot } from "./slots.ts";
import type { Gate, Meter, Rule, Slot } from "./types.ts";

// At time `at`, `sum` units were missing from the bucket, and `part` of the next one had come back, counted in
// window-ths of a unit. That state follows the last reservation, and so may lie in the future. While it does, a second
// slot holds the present state and the reservations, from which the first is worked out again when one is cancelled.

/** How long a full bucket with `initial` is remembered. Forgetting it makes it new, and so emptier. */
const REMEMBER = 86400000;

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

  function spend(slot: Slot, rule: Rule, limit: number, cost: number, at: number, reserved: boolean): void {
    const time = Math.max(at, slot.at);
    const full = freedAt(slot, rule, limit, 0);
    if (time >= full) slot.since = time;
    // A reservation's turn is rounded up to a millisecond. Keeping what came back in that sliver stops paced calls
    // from drifting.
    if (time < full || (reserved && time === refilledAt(slot, rule, limit, 0))) {
      const back = divide(time - slot.at, limit, slot.part, rule.window);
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

  /** Brings the second slot up to the present, and books a change to its reservations. */
  function rebook(ahead: Slot, rule: Rule, limit: number, now: number, delta: number, at: number): void {
    ahead.expires = 0;
    while (ahead.first < ahead.stop && ahead.time(ahead.first) <= now) {
      spend(ahead, rule, limit, ahead.count(ahead.first), ahead.time(ahead.first), true);
      ahead.first++;
    }
    if (at <= now) correct(ahead, rule, limit, now, delta, at);
    book(ahead, at, at > now ? delta : 0);
  }

  function correct(slot: Slot, rule: Rule, limit: number, now: number, delta: number, at: number): void {
    spend(slot, rule, limit, Math.max(0, delta), now, false);
    if (delta >= 0 || at < slot.since || at > now) return;
    slot.sum = Math.max(0, slot.sum + delta);
    if (slot.sum === 0) slot.part = 0;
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
      if (at > gate.now) {
        const ahead = openSlot(gate, `${rule.id}+`);
        if (ahead.expires === 0) copy(slot, ahead);
        rebook(ahead, rule, limit, gate.now, cost, at);
      }
      spend(slot, rule, limit, cost, at, at > gate.now);
      setExpiry(slot, rule, limit);
    },

    adjust(gate: Gate, slot: Slot, rule: Rule, limit: number, delta: number, at: number): void {
      const ahead = liveSlot(gate, `${rule.id}+`);
      if (ahead === undefined) {
        if (slot.expires === 0 && delta <= 0) return;
        correct(slot, rule, limit, gate.now, delta, at);
      } else {
        rebook(ahead, rule, limit, gate.now, delta, at);
        copy(ahead, slot);
        slot.expires = 0;
        for (let i = ahead.first; i < ahead.stop; i++) spend(slot, rule, limit, ahead.count(i), ahead.time(i), true);
      }
      setExpiry(slot, rule, limit);
    },
  };
}
