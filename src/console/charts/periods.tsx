import type { JSX } from "preact";
import type { RuleState } from "../api.ts";
import { amount } from "../words.ts";
import { MAX_BARS } from "./bars.ts";
import { Axis, box, type Chart, heightOf, Lane, timeAhead, timeline } from "./timeline.tsx";

interface Period {
  at: number;
  end: number;
  count: number;
}

function periodsOf({ frames, windowMs, resetAfterMs }: RuleState, polledAt: number): Period[] {
  const resetAt = resetAfterMs > 0 ? polledAt + resetAfterMs : Number.POSITIVE_INFINITY;
  return frames.slice(0, MAX_BARS).map(({ at, count }, n) => {
    // Calendar periods differ in length, so an end that the state gives is better than the nominal one.
    const known = frames[n + 1]?.at ?? resetAt;
    return { at, count, end: known - at < 1.5 * windowMs ? known : at + windowMs };
  });
}

/** A fixed window or a sliding counter: one block for each period, against the limit. */
export function periodsChart(rule: RuleState, polledAt: number): Chart {
  const { limit, unit, windowMs } = rule;
  const fades = rule.algorithm === "sliding-counter";
  const periods = periodsOf(rule, polledAt);
  const top = Math.max(limit, ...periods.map(({ count }) => count)) || 1;
  const scale = timeline(fades ? 2 * windowMs : windowMs, timeAhead(periods, polledAt, windowMs));
  const current = periods.find(({ at, end }) => at <= polledAt && polledAt < end)?.count ?? 0;
  // Dollars are decimal, and leave a trace when they are subtracted.
  const carried = fades ? Number((limit - rule.remaining - current).toFixed(6)) : 0;
  const earlier = carried > 0 ? ` and ${amount(carried, unit)} from the last` : "";
  const caption = `${amount(current, unit)} in this period${earlier}, limit ${amount(limit, unit)}`;

  function draw(now: number): JSX.Element {
    const outlines = { past: "", period: "", reserved: "" };
    for (const { at, end, count } of periods) {
      const block = (from: number): string => box(scale.x(from, now), scale.x(end, now), heightOf(count, top));
      if (at > now) outlines.reserved += block(at);
      else if (end > now) outlines.period += block(at);
      else {
        outlines.past += block(at);
        // A sliding counter still counts the part of the last period that its window covers.
        if (fades && end > now - windowMs) outlines.period += block(now - windowMs);
      }
    }
    return (
      <>
        <Lane scale={scale} caption={caption} limitHeight={heightOf(limit, top)} outlines={outlines} />
        <Axis scale={scale} />
      </>
    );
  }

  return { label: caption, draw };
}
