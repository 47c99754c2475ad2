// Gathers a rule's frames into a few bars, once for each poll, so that drawing never depends on their number.
import type { RuleState } from "../api.ts";
import { TIME_UNITS } from "../words.ts";

export const MAX_BARS = 120;
const ROUND_SIZES = TIME_UNITS.flatMap(([, unit]) => [1, 2, 5, 10, 15, 30, 100, 200, 500].map((count) => count * unit));

export interface Bar {
  start: number;
  /** The times of its first and last frame. */
  first: number;
  last: number;
  sum: number;
  /** Its fullest frame. */
  peak: number;
}

/** The time for each bar: whole frames, and a round figure where the window allows. */
export function barSize(span: number, step: number): number {
  const least = span / MAX_BARS;
  if (step >= least) return step;
  const fitting = ROUND_SIZES.filter((size) => size >= least && size < 2.5 * least && size % step === 0);
  return fitting.length > 0 ? Math.min(...fitting) : Math.ceil(least / step) * step;
}

/** Bars are aligned to the epoch, so that each keeps its frames as it slides. None mixes spent and reserved units. */
export function toBars(frames: RuleState["frames"], size: number, now: number): Bar[] {
  const bars: Bar[] = [];
  let bar: Bar | undefined;
  for (const { at, count } of frames) {
    if (!bar || at >= bar.start + size || (at > now && bar.last <= now)) {
      bar = { start: at - (at % size), first: at, last: at, sum: 0, peak: 0 };
      bars.push(bar);
    }
    bar.last = at;
    bar.sum += count;
    bar.peak = Math.max(bar.peak, count);
  }
  return bars;
}
