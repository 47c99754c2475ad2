import { LAST_TIME, MAX } from "./math.ts";
import { digits, padded, slice, toCount } from "./text.ts";
import type { Gate, Outcome, Slot } from "./types.ts";

// Stored frames are text, in pages of fixed-width entries, so that one frame is read or changed without parsing the
// others. A page is one digit, half the width of its counts, and then 13 digits of time and a count for each frame.

export const PAGE_FRAMES = 32;
const TIME_WIDTH = 13;

/** Reads a page that is kept outside the gate's head. */
export type PageReader = (this: void, name: string) => string | undefined;

export interface StoredGate extends Gate {
  slots: StoredSlot[];
  /** `ok`, or why the stored state cannot be used. */
  health: Outcome;
  /** Whether everything that was stored is to be dropped. */
  cleared: boolean;
  read: PageReader;
}

export interface StoredSlot extends Slot {
  gate: StoredGate;
  pages: Record<number, string | undefined>;
  /** The lowest page that was changed. */
  editedFrom: number;
  /** The pages from `outerFrom` up to `outerUntil` were stored outside the head. */
  outerFrom: number;
  outerUntil: number;
  /** The frame that was last used, as numbers, since a batch uses one again and again. Its index is -1 if there is none. */
  held: Frame;
}

interface Frame {
  index: number;
  time: number;
  count: number;
  /** Whether its page does not have it yet. */
  unsaved: boolean;
  /** The index and time of the oldest frame, which every decision looks at too. */
  oldest: number;
  oldestTime: number;
}

export function pageName(slot: Slot, number: number): string {
  return `${slot.id}/${digits(number)}`;
}

export function pageOf(slot: StoredSlot, number: number): string {
  let page = slot.pages[number];
  if (page === undefined) {
    const outer = number >= slot.outerFrom && number < slot.outerUntil;
    page = (outer ? slot.gate.read(pageName(slot, number)) : undefined) ?? "";
    slot.pages[number] = page;
  }
  return page;
}

/** Reads a frame into `held`. Where the text holds none, the gate is marked corrupt. */
function hold(slot: StoredSlot, index: number): void {
  saveHeld(slot);
  const page = pageOf(slot, Math.floor(index / PAGE_FRAMES));
  const width = TIME_WIDTH + 2 * toCount(slice(page, 0, 1));
  const from = 1 + (index % PAGE_FRAMES) * width;
  const held = slot.held;
  held.index = index;
  held.time = toCount(slice(page, from, from + TIME_WIDTH));
  held.count = toCount(slice(page, from + TIME_WIDTH, from + width));
  if (index < 0 || from + width > page.length || held.time < 0 || held.count < 0) {
    slot.gate.health = "corrupt";
    // These end any walk over the frames. A corrupt gate is never written.
    slot.stop = slot.first;
    held.time = 0;
    held.count = MAX;
  }
}

export function storedTime(this: StoredSlot, index: number): number {
  const held = this.held;
  if (index === held.index) return held.time;
  if (index === held.oldest) return held.oldestTime;
  hold(this, index);
  if (index === this.first) {
    held.oldest = index;
    held.oldestTime = held.time;
  }
  return held.time;
}

export function storedCount(this: StoredSlot, index: number): number {
  if (index !== this.held.index) hold(this, index);
  return this.held.count;
}

export function storedPut(this: StoredSlot, index: number, time: number, count: number): void {
  const held = this.held;
  if (index !== held.index) saveHeld(this);
  held.index = index;
  held.time = Math.min(time, LAST_TIME);
  held.count = count;
  held.unsaved = true;
  if (index === held.oldest) held.oldestTime = held.time;
}

/** Writes the held frame to its page. */
export function saveHeld(slot: StoredSlot): void {
  if (!slot.held.unsaved) return;
  slot.held.unsaved = false;
  const index = slot.held.index;
  const count = digits(slot.held.count);
  const number = Math.floor(index / PAGE_FRAMES);
  const needed = Math.ceil(count.length / 2);
  let page = pageOf(slot, number);
  let half = toCount(slice(page, 0, 1));
  if (needed > half) {
    let wider = digits(needed);
    const old = TIME_WIDTH + 2 * half;
    for (let from = 1; from + old <= page.length; from += old) {
      const zeros = padded("", 2 * (needed - half));
      wider += slice(page, from, from + TIME_WIDTH) + zeros + slice(page, from + TIME_WIDTH, from + old);
    }
    page = wider;
    half = needed;
  }
  const width = TIME_WIDTH + 2 * half;
  const start = 1 + (index % PAGE_FRAMES) * width;
  if (start > page.length) slot.gate.health = "corrupt";
  const entry = padded(digits(slot.held.time), TIME_WIDTH) + padded(count, 2 * half);
  slot.pages[number] = slice(page, 0, start) + entry + slice(page, start + width, page.length);
  slot.editedFrom = Math.min(slot.editedFrom, number);
}
