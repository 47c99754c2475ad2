import type { JSX } from "preact";
import type { RuleState } from "../api.ts";
import { amount } from "../words.ts";
import type { Chart } from "./timeline.tsx";

/** A bucket's level, which rises at its rate until the time at which it is full. */
export function bucketChart(rule: RuleState, polledAt: number): Chart {
  const { limit, remaining, quota, unit, windowMs, resetAfterMs } = rule;

  function draw(now: number): JSX.Element {
    const missing = (Math.max(0, polledAt + resetAfterMs - now) * quota) / windowMs;
    const percent = (100 * Math.max(remaining, limit - missing)) / (limit || 1);
    return (
      <>
        <div class="tank">
          <div class="level" style={{ width: `${percent}%` }} />
        </div>
        <div class="axis">
          <span>empty</span>
          <span>{`full at ${amount(limit, unit)}`}</span>
        </div>
      </>
    );
  }

  return { label: `The bucket holds ${amount(remaining, unit)} of ${amount(limit, unit)}`, draw };
}
