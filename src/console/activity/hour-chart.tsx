import type { JSX } from "preact";
import type { PolicyActivity } from "../../gateway/api/responses.ts";
import { number, timeOfDay } from "../words.ts";

type Minute = PolicyActivity["minutes"][number];

/** From the bottom of a bar to its top. */
export const SERIES = [
  ["allowed", "allowed"],
  ["shadowRefused", "shadow-refused"],
  ["refused", "refused"],
] as const;

const MINUTE = 60_000;
/** The hour, and the minute that is under way. */
const COLUMNS = 61;

const totalOf = (minute: Minute): number => minute.allowed + minute.shadowRefused + minute.refused;

/** The least round figure that is no less than `value`. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return Math.ceil(value / power) * power;
}

function wordsFor(minute: Minute): string {
  const counts = SERIES.filter(([field]) => minute[field] > 0).map(
    ([field, words]) => `${number(minute[field])} ${words}`,
  );
  if (minute.degraded > 0) counts.push(`${number(minute.degraded)} without the store`);
  return `${timeOfDay(minute.at)}: ${counts.join(", ")}`;
}

function Column({ minute, top }: { minute: Minute | undefined; top: number }): JSX.Element {
  if (!minute) return <div />;
  return (
    <div class={minute.degraded > 0 ? "column degraded" : "column"} title={wordsFor(minute)}>
      {SERIES.filter(([field]) => minute[field] > 0).map(([field]) => (
        <div key={field} data-series={field} style={{ height: `${(100 * minute[field]) / top}%` }} />
      ))}
    </div>
  );
}

/** A stacked bar for each minute. There must be at least one. */
export function HourChart({ minutes, now }: { minutes: Minute[]; now: number }): JSX.Element {
  const busiest = minutes.reduce((most, minute) => (totalOf(minute) > totalOf(most) ? minute : most));
  const top = roundUp(totalOf(busiest));
  const first = now - (now % MINUTE) - (COLUMNS - 1) * MINUTE;
  const starts = Array.from({ length: COLUMNS }, (_, n) => first + n * MINUTE);
  return (
    <div class="hour-chart" role="img" aria-label={`Requests in each minute. The busiest was ${wordsFor(busiest)}.`}>
      <div class="axis">{`${number(top)} a minute`}</div>
      <div class="columns">
        {starts.map((start) => (
          <Column key={start} minute={minutes.find(({ at }) => at === start)} top={top} />
        ))}
      </div>
      <div class="axis">
        <span>1h ago</span>
        <span>30m ago</span>
        <span>now</span>
      </div>
    </div>
  );
}
