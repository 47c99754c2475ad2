import type { JSX } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { RuleState } from "../api.ts";
import { bucketChart } from "../charts/bucket.tsx";
import { framesChart } from "../charts/frames.tsx";
import { periodsChart } from "../charts/periods.tsx";
import type { Chart } from "../charts/timeline.tsx";
import { amount, amountWithUnit, countdown, duration } from "../words.ts";

const BUCKETS = ["token-bucket", "leaky-bucket", "gcra"];
const PERIODS = ["fixed-window", "sliding-counter"];

function chartOf(rule: RuleState, polledAt: number): Chart {
  if (BUCKETS.includes(rule.algorithm)) return bucketChart(rule, polledAt);
  return PERIODS.includes(rule.algorithm) ? periodsChart(rule, polledAt) : framesChart(rule, polledAt);
}

/** A rule without a name is called after its window, which for a calendar is only a nominal length. */
function headingOf({ name, calendar }: RuleState): string {
  const heading = calendar ? name.replace(/(?<=^|-)(1d|1w|30d)\b/, calendar) : name;
  // "$-1d" would read as a debt.
  return heading.replace(/^\$-/, "dollars-");
}

function termsOf({ algorithm, quota, unit, windowMs, calendar }: RuleState): string {
  const most = amountWithUnit(quota, unit);
  if (algorithm === "concurrency") return `${most} at a time · leases of ${duration(windowMs)}`;
  return `${most} per ${calendar ? `calendar ${calendar}` : duration(windowMs)} · ${algorithm.replace("-", " ")}`;
}

/** Whether it is a bucket that starts part full, which does not refill before its first call. */
function useResting({ algorithm, resetAfterMs }: RuleState, polledAt: number): boolean {
  const last = useRef({ polledAt, resetAfterMs, resting: false });
  if (last.current.polledAt !== polledAt || last.current.resetAfterMs !== resetAfterMs) {
    const resting = BUCKETS.includes(algorithm) && last.current.resetAfterMs === resetAfterMs;
    last.current = { polledAt, resetAfterMs, resting };
  }
  return last.current.resting;
}

export function Rule({ rule, polledAt, elapsed }: { rule: RuleState; polledAt: number; elapsed: number }): JSX.Element {
  const { limit, remaining, used, unit } = rule;
  const chart = useMemo(() => chartOf(rule, polledAt), [rule, polledAt]);
  const moved = useResting(rule, polledAt) ? 0 : elapsed;
  return (
    <article class={rule.allowed && remaining > 0 ? "rule" : "rule full"}>
      <div class="rule-head">
        <h3>{headingOf(rule)}</h3>
        <span class="terms soft">{termsOf(rule)}</span>
        <span class="left">{`${amount(remaining, unit)} of ${amount(limit, unit)} left`}</span>
        {used > limit && <span class="over">{`${amount(used, unit)} used, ${amount(used - limit, unit)} over`}</span>}
        <span class="reset soft">
          {rule.resetAfterMs > 0 ? `resets in ${countdown(rule.resetAfterMs - moved)}` : "as good as new"}
        </span>
      </div>
      <div role="img" aria-label={chart.label}>
        {chart.draw(polledAt + moved)}
      </div>
    </article>
  );
}
