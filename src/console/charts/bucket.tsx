import type { JSX } from "preact";
import type { RuleState } from "../api.ts";
import { number } from "../words.ts";
import type { Chart } from "./timeline.tsx";

/** A bucket's level, which rises at its rate until the time at which it is full. */
export function bucketChart({ limit, remaining, quota, windowMs, resetAfterMs }: RuleState, polledAt: number): Chart {
  function draw(now: number): JSX.Element {
    const missing = (Math.max(0, polledAt + resetAfterMs - now) * quota) / windowMs;
    const percent = (100 * Math.max(remaining, limit - missing)) / Math.max(1, limit);
    return (
      <>
        <div class="tank">
          <div class="level" style={{ width: `${percent}%` }} />
        </div>
        <div class="axis">
          <span>empty</span>
          <span>{`full at ${number(limit)}`}</span>
        </div>
      </>
    );
  }

  return { label: `The bucket holds ${number(remaining)} of ${number(limit)}`, draw };
}
