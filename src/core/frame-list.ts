import { MAX } from "./math.ts";

/** The most frames that a rule, or the queue, may need. */
export const MAX_FRAMES = 100000;

/**
 * Counts in rising order of time, at the indices from `first` up to `stop`. They are reached one at a time, so that a
 * store need not load them all.
 */
export interface FrameList {
  first: number;
  stop: number;
  time(index: number): number;
  count(index: number): number;
  /** Overwrites a frame, or adds one at `stop`. */
  put(index: number, time: number, count: number): void;
}

/** The time of the newest frame; nothing if there is none. */
export function lastTime(frames: FrameList): number | undefined {
  return frames.stop > frames.first ? frames.time(frames.stop - 1) : undefined;
}

/** The index of the newest frame before `until`; `first - 1` if there is none. */
export function frameBefore(frames: FrameList, until: number): number {
  // It is nearly always the last, so the search starts there, in steps that double.
  let later = frames.stop;
  let index = later - 1;
  for (let step = 1; index >= frames.first && frames.time(index) >= until; step *= 2) {
    later = index;
    index = Math.max(frames.first - 1, index - step);
  }
  while (later - index > 1) {
    const middle = Math.floor((index + later) / 2);
    if (frames.time(middle) < until) index = middle;
    else later = middle;
  }
  return index;
}

/** The count of the frame that lies from `start` up to `until`. */
export function countIn(frames: FrameList, start: number, until: number): number {
  const index = frameBefore(frames, until);
  return index >= frames.first && frames.time(index) >= start ? frames.count(index) : 0;
}

export function dropFramesBefore(frames: FrameList, time: number): void {
  while (frames.first < frames.stop && frames.time(frames.first) < time) frames.first++;
}

export function dropFramesAfter(frames: FrameList, time: number): void {
  while (frames.first < frames.stop && frames.time(frames.stop - 1) > time) frames.stop--;
}

/** The most frames that are moved to close a gap that lies ahead. Closing all would make cancelling many quadratic. */
const MAX_SHIFTED = 16;

/** A frame whose gap is not closed stays, empty, until it is at an end. */
function removeFrame(frames: FrameList, index: number, now: number): void {
  const time = frames.time(index);
  if (time > now && frames.stop - index > MAX_SHIFTED) {
    frames.put(index, time, 0);
  } else {
    frames.stop--;
    for (let i = index; i < frames.stop; i++) frames.put(i, frames.time(i + 1), frames.count(i + 1));
  }
  while (frames.first < frames.stop && frames.count(frames.stop - 1) === 0) frames.stop--;
  while (frames.first < frames.stop && frames.count(frames.first) === 0) frames.first++;
}

/**
 * Changes the count of the frame that lies from `start` up to `until`, and moves its time up to `stamp`. A frame is
 * made if need be, never goes below zero, and is removed at zero. Returns the change that was made.
 */
export function addToFrame(
  frames: FrameList,
  start: number,
  until: number,
  stamp: number,
  delta: number,
  now: number,
): number {
  const index = frameBefore(frames, until);
  const time = index >= frames.first ? frames.time(index) : -1;
  if (time < start) {
    if (delta <= 0) return 0;
    for (let i = frames.stop; i > index + 1; i--) frames.put(i, frames.time(i - 1), frames.count(i - 1));
    frames.put(index + 1, stamp, delta);
    frames.stop++;
    return delta;
  }
  const count = frames.count(index);
  const change = Math.max(0 - count, Math.min(delta, MAX - count));
  if (count + change > 0) frames.put(index, Math.max(time, stamp), count + change);
  else removeFrame(frames, index, now);
  return change;
}
