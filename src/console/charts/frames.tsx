import type { JSX } from "preact";
import type { RuleState } from "../api.ts";
import { amount, duration } from "../words.ts";
import { type Bar, barSize, toBars } from "./bars.ts";
import { Axis, box, type Chart, heightOf, Lane, type Timeline, tenths, timeAhead, timeline } from "./timeline.tsx";

const sumOf = (bars: Bar[]): number => bars.reduce((total, { sum }) => total + sum, 0);

function totalCaption({ algorithm, limit, unit }: RuleState, spent: number, reserved: number): string {
  const counted = `${amount(spent, unit)} ${algorithm === "concurrency" ? "held" : "in the window"}, limit ${amount(limit, unit)}`;
  return reserved > 0 ? `${counted} · ${amount(reserved, unit)} reserved` : counted;
}

function barCaption({ frameLimit, unit, stepMs = 1 }: RuleState, size: number, highest: number): string {
  const shown = `${frameLimit && size > stepMs ? "Fullest frame" : unit === "$" ? "Spent" : "Units"} per ${duration(size)}`;
  if (frameLimit) return `${shown}, frame limit ${amount(frameLimit, unit)}`;
  return highest > 0 ? `${shown}, highest ${amount(highest, unit)}` : shown;
}

/** The running total of the bars, as a line that ends at now. */
function stairsOf(bars: Bar[], top: number, scale: Timeline, now: number): string {
  let total = 0;
  let stairs = "";
  for (const bar of bars) {
    const left = tenths(scale.x(bar.start, now));
    total += bar.sum;
    stairs += stairs ? `H${left}` : `M${left} 100`;
    stairs += `V${100 - heightOf(Math.min(total, top), top)}`;
  }
  return stairs && `${stairs}H${scale.nowX}`;
}

/** Frames, a sliding log or leases: their running total against the limit, over the bars that make it up. */
export function framesChart(rule: RuleState, polledAt: number): Chart {
  const { limit, frameLimit = 0, windowMs, stepMs = 1 } = rule;
  const scale = timeline(windowMs, timeAhead(rule.frames, polledAt, windowMs / 20));
  const size = barSize(windowMs + scale.ahead, stepMs);
  const bars = toBars(rule.frames, size, polledAt);
  // A sum of several frames could not be held against the limit for one.
  const unitsOf = (bar: Bar): number => (frameLimit ? bar.peak : bar.sum);
  const highest = Math.max(0, ...bars.map(unitsOf));
  const barTop = Math.max(highest, frameLimit) || 1;
  const spent = sumOf(bars.filter(({ first }) => first <= polledAt));
  const totalTop = Math.max(limit, spent) || 1;
  const totalLane = { caption: totalCaption(rule, spent, sumOf(bars) - spent), limitHeight: heightOf(limit, totalTop) };
  const barLane = { caption: barCaption(rule, size, highest), limitHeight: heightOf(frameLimit, barTop) };

  function draw(now: number): JSX.Element {
    const past = bars.filter(({ first, last }) => first <= now && last > now - windowMs);
    const reserved = bars.filter(({ first }) => first > now);
    const boxOf = (bar: Bar, least: number): string =>
      box(Math.max(scale.x(bar.start, now), least), scale.x(bar.start + size, now), heightOf(unitsOf(bar), barTop));
    const stairs = stairsOf(past, totalTop, scale, now);
    const boxes = {
      bars: past.map((bar) => boxOf(bar, Number.NEGATIVE_INFINITY)).join(""),
      reserved: reserved.map((bar) => boxOf(bar, scale.nowX)).join(""),
    };
    return (
      <>
        <Lane scale={scale} {...totalLane} outlines={{ total: stairs && `${stairs}V100z`, "total-edge": stairs }} />
        <Lane scale={scale} {...barLane} outlines={boxes} />
        <Axis scale={scale} />
      </>
    );
  }

  return { label: `${totalLane.caption}. ${barLane.caption}`, draw };
}
