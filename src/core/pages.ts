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

/** A frame's time or count. Where the text holds none, the gate is marked corrupt and -1 comes back. */
function readCell(slot: StoredSlot, index: number, isCount: boolean): number {
  const page = pageOf(slot, Math.floor(index / PAGE_FRAMES));
  const width = TIME_WIDTH + 2 * toCount(slice(page, 0, 1));
  const from = 1 + (index % PAGE_FRAMES) * width;
  let value = -1;
  if (index >= 0 && width > TIME_WIDTH && from + width <= page.length) {
    value = toCount(isCount ? slice(page, from + TIME_WIDTH, from + width) : slice(page, from, from + TIME_WIDTH));
  }
  if (value < 0) {
    slot.gate.health = "corrupt";
    // This ends any walk over the frames. A corrupt gate is never written.
    slot.stop = slot.first;
  }
  return value;
}

export function storedTime(this: StoredSlot, index: number): number {
  return Math.max(0, readCell(this, index, false));
}

export function storedCount(this: StoredSlot, index: number): number {
  const count = readCell(this, index, true);
  // The largest count ends any search for room.
  return count < 0 ? MAX : count;
}

export function storedPut(this: StoredSlot, index: number, time: number, count: number): void {
  const number = Math.floor(index / PAGE_FRAMES);
  const needed = Math.ceil(digits(count).length / 2);
  let page = pageOf(this, number);
  let half = toCount(slice(page, 0, 1));
  if (needed > half) {
    let wider = digits(needed);
    const old = TIME_WIDTH + 2 * half;
    for (let from = 1; from + old <= page.length; from += old) {
      const zeros = padded(0, 2 * (needed - half));
      wider += slice(page, from, from + TIME_WIDTH) + zeros + slice(page, from + TIME_WIDTH, from + old);
    }
    page = wider;
    half = needed;
  }
  const width = TIME_WIDTH + 2 * half;
  const start = 1 + (index % PAGE_FRAMES) * width;
  if (start > page.length) this.gate.health = "corrupt";
  const entry = padded(Math.min(time, LAST_TIME), TIME_WIDTH) + padded(count, 2 * half);
  this.pages[number] = slice(page, 0, start) + entry + slice(page, start + width, page.length);
  this.editedFrom = Math.min(this.editedFrom, number);
}
