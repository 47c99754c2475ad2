import type { JSX } from "preact";
import type { Listed, PolicyActivity } from "../../gateway/api/responses.ts";
import type { KeyLink } from "../keys/selection.ts";
import { number } from "../words.ts";
import { HourChart, SERIES } from "./hour-chart.tsx";
import { TopKeys } from "./top-keys.tsx";

/** The totals, which are also the chart's legend. */
function Totals({ policy }: { policy: PolicyActivity }): JSX.Element {
  const all = [...SERIES, ["degraded", "without the store"] as const];
  const shown = all.filter(([field]) => field === "allowed" || field === "refused" || policy[field] > 0);
  return (
    <ul class="totals">
      {shown.map(([field, words]) => (
        <li key={field} data-series={field}>
          <strong>{number(policy[field])}</strong> <span>{words}</span>
        </li>
      ))}
    </ul>
  );
}

interface Props {
  policy: PolicyActivity;
  about: string[] | undefined;
  blocks: Listed[];
  now: number;
  onOpen(link: KeyLink): void;
}

export function PolicyCard({ policy, about = [], blocks, now, onOpen }: Props): JSX.Element {
  const idle = policy.minutes.length === 0;
  return (
    <section class="card policy-hour" aria-label={policy.name}>
      <div class="hour">
        <h3>{policy.name}</h3>
        <p class="soft">{about.join(" ")}</p>
        {!idle && <Totals policy={policy} />}
        {!idle && <HourChart minutes={policy.minutes} now={now} />}
      </div>
      {policy.top.length > 0 ? (
        <TopKeys
          keys={policy.top}
          blocks={blocks}
          now={now}
          onOpen={({ key, tier }) => onOpen({ policy: policy.name, key, tier })}
        />
      ) : (
        <p class="nobody soft">{idle ? "No requests in the last hour." : "No key was refused."}</p>
      )}
    </section>
  );
}
