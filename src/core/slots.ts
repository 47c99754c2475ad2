import { MAX } from "./math.ts";
import type { Gate, Slot } from "./types.ts";

/** Expires at the end of the block. Until its `at`, no turn is promised either. */
export const BLOCK = "B";
/** Holds the reservations that are not yet due, and expires with the last. */
export const QUEUE = "Q";
/** Holds the cancelled turns that later callers may have; see queue.ts. */
export const VACANT = "V";
/** Holds an overload cut; see limits.ts. */
export const CUT = "C";

/** The most slots in a gate. Only rules that change without end come near it. */
export const MAX_SLOTS = 128;
/** The most frames that a rule, or the queue, may need. */
export const MAX_FRAMES = 100000;

export function liveSlot(gate: Gate, id: string): Slot | undefined {
  const slot = gate.find(id);
  return slot !== undefined && slot.expires > gate.now ? slot : undefined;
}

/** The slot, or an empty one with an `expires` of 0. That lasts only if it is then given an expiry. */
export function openSlot(gate: Gate, id: string): Slot {
  const slot = gate.find(id) ?? gate.add(id);
  if (slot.expires <= gate.now) {
    slot.expires = 0;
    slot.sum = 0;
    slot.at = 0;
    slot.part = 0;
    slot.since = gate.now;
    slot.first = 0;
    slot.stop = 0;
  }
  return slot;
}

/** The index of the newest frame before `until`; `first - 1` if there is none. */
export function frameBefore(slot: Slot, until: number): number {
  let index = slot.stop - 1;
  while (index >= slot.first && slot.time(index) >= until) index--;
  return index;
}

/** The count of the frame that lies from `start` up to `until`. */
export function countIn(slot: Slot, start: number, until: number): number {
  const index = frameBefore(slot, until);
  return index >= slot.first && slot.time(index) >= start ? slot.count(index) : 0;
}

/**
 * Changes the count of the frame that lies from `start` up to `until`, and moves its time up to `stamp`. A frame is
 * made if need be, never goes below zero, and is removed at zero. Returns the change that was made.
 */
export function addToFrame(slot: Slot, start: number, until: number, stamp: number, delta: number): number {
  const index = frameBefore(slot, until);
  const time = index >= slot.first ? slot.time(index) : -1;
  if (time < start) {
    if (delta <= 0) return 0;
    for (let i = slot.stop; i > index + 1; i--) slot.put(i, slot.time(i - 1), slot.count(i - 1));
    slot.put(index + 1, stamp, delta);
    slot.stop++;
    return delta;
  }
  const count = slot.count(index);
  const change = Math.max(-count, Math.min(delta, MAX - count));
  if (count + change > 0) {
    slot.put(index, Math.max(time, stamp), count + change);
  } else {
    slot.stop--;
    for (let i = index; i < slot.stop; i++) slot.put(i, slot.time(i + 1), slot.count(i + 1));
  }
  return change;
}

/** Adds to, or takes from, a list of reservations, which lasts until its last one is due. Returns the change. */
export function book(slot: Slot, at: number, delta: number): number {
  const change = addToFrame(slot, at, at + 1, at, delta);
  slot.expires = slot.stop > slot.first ? slot.time(slot.stop - 1) : 0;
  return change;
}
