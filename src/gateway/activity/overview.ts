import type { Activity, PolicyActivity } from "../api/responses.ts";
import type { Tables } from "../tables/tables.ts";
import { byGrouping, mergeTraffic } from "./busiest.ts";
import { MINUTE, minuteOf, readMinutes } from "./record.ts";
import { addCounts, heaviest, noCounts, type Summary, trafficOf } from "./summary.ts";

const TOP = 20;
/** Reports come up to 15 s late, so a store that failed this lately may be failing still. */
const FAILING_MS = 30_000;

function policyActivity(name: string, minutes: [number, Summary][]): PolicyActivity {
  const parts = minutes.flatMap(([minute, { policies }]) =>
    policies.filter((part) => part.name === name).map((part) => ({ at: minute * MINUTE, ...part })),
  );
  const total = noCounts();
  for (const part of parts) addCounts(total, part);
  const keys = parts.flatMap(({ top }) => top);
  return {
    name,
    ...total,
    top: heaviest(keys, TOP),
    minutes: parts.map(({ name: _name, top: _top, ...counts }) => counts),
  };
}

/** The last hour of the traffic and of the named policies, across all isolates. */
export async function readOverview(tables: Tables, names: string[]): Promise<Activity> {
  const now = Date.now();
  const { minutes, whole } = await readMinutes(tables, minuteOf(now) - 60);
  const inOrder = [...minutes].sort(([a], [b]) => a - b);
  const failedAt = Math.max(0, ...inOrder.map(([, { degradedAt }]) => degradedAt)) || undefined;
  const { requests, denied, busiest } = mergeTraffic(trafficOf([...minutes.values()]), TOP);
  return {
    now,
    store: { failing: failedAt !== undefined && now - failedAt < FAILING_MS, failedAt },
    ...(!whole && { partial: true }),
    requests,
    denied,
    busiest: byGrouping((grouping) => busiest[grouping].map(([key, count]) => ({ key, requests: count }))),
    policies: names.map((name) => policyActivity(name, inOrder)),
  };
}
