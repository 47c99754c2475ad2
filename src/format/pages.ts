import type { FrameList } from "../core/frame-list.ts";
import { LAST_TIME, MAX } from "../core/math.ts";
import type { Outcome } from "../core/result.ts";
import { digits, padded, slice, toCount } from "../core/text.ts";

// Stored frames are text, in pages of fixed-width entries, so that one frame is read or changed without parsing the
// others. A page is one digit, half the width of its counts, and then 13 digits of time and a count for each frame.

export const PAGE_FRAMES = 32;
const TIME_WIDTH = 13;

/** Reads a page that is kept outside the gate's head. */
export type PageReader = (this: void, name: string) => string | undefined;

export interface PageSource {
  read: PageReader;
  /** `ok`, or why the stored state cannot be used. */
  health: Outcome;
}

export interface PagedFrames extends FrameList {
  id: string;
  source: PageSource;
  /** The pages that have been loaded; see `placeOf`. */
  pages: Record<number, string | undefined>;
  /** The pages from `editedFrom` up to `editedUntil` include all of the outer ones that were changed. */
  editedFrom: number;
  editedUntil: number;
  /** The pages from `outerFrom` up to `outerUntil` were stored outside the head. */
  outerFrom: number;
  outerUntil: number;
  /** The frame that was last used, as numbers, since a batch uses one again and again; -1 if there is none. */
  heldIndex: number;
  heldTime: number;
  heldCount: number;
  /** Whether its page does not have it yet. */
  isUnsaved: boolean;
  /** The oldest frame, which every decision looks at too. */
  oldestIndex: number;
  oldestTime: number;
}

export function pageName(id: string, number: number): string {
  return `${id}/${digits(number)}`;
}

/** A page's key in `pages`. Its number grows with the gate's age, and some Lua engines fill a table up to a positive key. */
export function placeOf(number: number): number {
  return -2 - number;
}

export function pageOf(frames: PagedFrames, number: number): string {
  let page = frames.pages[placeOf(number)];
  if (page === undefined) {
    const isOuter = number >= frames.outerFrom && number < frames.outerUntil;
    page = (isOuter ? frames.source.read(pageName(frames.id, number)) : undefined) ?? "";
    frames.pages[placeOf(number)] = page;
  }
  return page;
}

/** Reads a frame to hold it. Where the text holds none, the gate is marked corrupt. */
function hold(frames: PagedFrames, index: number): void {
  saveHeld(frames);
  const page = pageOf(frames, Math.floor(index / PAGE_FRAMES));
  const width = TIME_WIDTH + 2 * toCount(slice(page, 0, 1));
  const from = 1 + (index % PAGE_FRAMES) * width;
  frames.heldIndex = index;
  frames.heldTime = toCount(slice(page, from, from + TIME_WIDTH));
  frames.heldCount = toCount(slice(page, from + TIME_WIDTH, from + width));
  if (index < 0 || from + width > page.length || frames.heldTime < 0 || frames.heldCount < 0) {
    frames.source.health = "corrupt";
    // These end any walk over the frames. A corrupt gate is never written.
    frames.stop = frames.first;
    frames.heldTime = 0;
    frames.heldCount = MAX;
  }
}

function pagedTime(this: PagedFrames, index: number): number {
  if (index === this.heldIndex) return this.heldTime;
  if (index === this.oldestIndex) return this.oldestTime;
  hold(this, index);
  if (index === this.first) {
    this.oldestIndex = index;
    this.oldestTime = this.heldTime;
  }
  return this.heldTime;
}

function pagedCount(this: PagedFrames, index: number): number {
  if (index !== this.heldIndex) hold(this, index);
  return this.heldCount;
}

function pagedPut(this: PagedFrames, index: number, time: number, count: number): void {
  if (index !== this.heldIndex) saveHeld(this);
  this.heldIndex = index;
  this.heldTime = Math.min(time, LAST_TIME);
  this.heldCount = count;
  this.isUnsaved = true;
  if (index === this.oldestIndex) this.oldestTime = this.heldTime;
}

/** The page with counts that are `2 * half` digits wide. */
function widened(page: string, oldHalf: number, half: number): string {
  const width = TIME_WIDTH + 2 * oldHalf;
  let wider = digits(half);
  for (let from = 1; from + width <= page.length; from += width) {
    wider += slice(page, from, from + TIME_WIDTH) + padded(slice(page, from + TIME_WIDTH, from + width), 2 * half);
  }
  return wider;
}

/** Writes the held frame to its page. */
export function saveHeld(frames: PagedFrames): void {
  if (!frames.isUnsaved) return;
  frames.isUnsaved = false;
  const count = digits(frames.heldCount);
  const number = Math.floor(frames.heldIndex / PAGE_FRAMES);
  let page = pageOf(frames, number);
  const oldHalf = toCount(slice(page, 0, 1));
  const half = Math.max(oldHalf, Math.ceil(count.length / 2));
  if (half > oldHalf) page = widened(page, oldHalf, half);
  const width = TIME_WIDTH + 2 * half;
  const start = 1 + (frames.heldIndex % PAGE_FRAMES) * width;
  if (start > page.length) frames.source.health = "corrupt";
  const entry = padded(digits(frames.heldTime), TIME_WIDTH) + padded(count, 2 * half);
  frames.pages[placeOf(number)] = slice(page, 0, start) + entry + slice(page, start + width, page.length);
  frames.editedFrom = Math.min(frames.editedFrom, number);
  if (number < frames.outerUntil) frames.editedUntil = Math.max(frames.editedUntil, number + 1);
}

export function emptyFrames(id: string, source: PageSource): PagedFrames {
  return {
    id,
    source,
    first: 0,
    stop: 0,
    time: pagedTime,
    count: pagedCount,
    put: pagedPut,
    pages: {},
    editedFrom: MAX,
    editedUntil: 0,
    outerFrom: 0,
    outerUntil: 0,
    heldIndex: -1,
    heldTime: 0,
    heldCount: 0,
    isUnsaved: false,
    oldestIndex: -1,
    oldestTime: 0,
  };
}
