// The time axis and the lanes that every sliding drawing is made of.
import type { JSX } from "preact";
import type { RuleState } from "../api.ts";
import { duration } from "../words.ts";

/** A rule's drawing. It is made once for each poll, and drawn for each frame of the screen. */
export interface Chart {
  /** The drawing in words. */
  label: string;
  draw(now: number): JSX.Element;
}

/** A time scale that slides with now. */
export interface Timeline {
  behind: number;
  ahead: number;
  nowX: number;
  x(time: number, now: number): number;
}

// A lane is 1000 wide and 100 high, whatever its size on the screen. Its caption has the room above the top value.
const CAPTION_HEIGHT = 32;

export function tenths(value: number): number {
  return Math.round(value * 10) / 10;
}

export function heightOf(value: number, top: number): number {
  return value > 0 ? Math.max(3, tenths(((100 - CAPTION_HEIGHT) * value) / top)) : 0;
}

/** The outline of a box that stands on the lane's floor. */
export function box(left: number, right: number, height: number): string {
  const gap = Math.min(2, (right - left) / 5);
  return `M${tenths(left + gap / 2)} 100v-${height}H${tenths(right - gap / 2)}V100z`;
}

/** How far past now to draw. It grows in doublings, so that the scale holds still as reservations come due. */
export function timeAhead(frames: RuleState["frames"], now: number, least: number): number {
  const needed = (frames.at(-1)?.at ?? now) - now;
  let ahead = least;
  while (ahead < needed * 1.1) ahead *= 2;
  return ahead;
}

export function timeline(behind: number, ahead: number): Timeline {
  const nowX = tenths((1000 * behind) / (behind + ahead));
  return { behind, ahead, nowX, x: (time, now) => nowX + (1000 * (time - now)) / (behind + ahead) };
}

export function Axis({ scale: { behind, ahead, nowX } }: { scale: Timeline }): JSX.Element {
  return (
    <div class="axis">
      <span>{nowX > 250 && `${duration(behind, 2)} ago`}</span>
      <span class="now" style={{ left: `${nowX / 10}%` }}>
        now
      </span>
      <span>{nowX < 750 && `in ${duration(ahead, 2)}`}</span>
    </div>
  );
}

interface LaneProps {
  scale: Timeline;
  caption: string;
  limitHeight: number;
  /** By class. */
  outlines: Record<string, string>;
}

export function Lane({ scale, caption, limitHeight, outlines }: LaneProps): JSX.Element {
  return (
    <div class="lane">
      <svg viewBox="0 0 1000 100" preserveAspectRatio="none" aria-hidden="true">
        {Object.entries(outlines).map(([name, outline]) => (
          <path key={name} class={name} d={outline} />
        ))}
        <path class="now" d={`M${scale.nowX} ${CAPTION_HEIGHT}V100`} />
        {limitHeight > 0 && <path class="limit" d={`M0 ${100 - limitHeight}H1000`} />}
      </svg>
      <span>{caption}</span>
    </div>
  );
}
