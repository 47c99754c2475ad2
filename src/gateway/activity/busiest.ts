// Who sent the most requests, whatever became of them.

export const GROUPINGS = ["clients", "networks", "asns", "agents", "paths"] as const;
export type Grouping = (typeof GROUPINGS)[number];

export type Counted = [key: string, requests: number];

/** All requests of the origin's traffic, under a policy or not. */
export interface Traffic {
  requests: number;
  denied: number;
  /** The heaviest first. */
  busiest: Record<Grouping, Counted[]>;
}

/** Of each grouping, in a summary. */
export const BUSIEST_KEPT = 32;

export function byGrouping<Value>(make: (grouping: Grouping) => Value): Record<Grouping, Value> {
  return Object.fromEntries(GROUPINGS.map((grouping) => [grouping, make(grouping)])) as Record<Grouping, Value>;
}

/** The keys with the most requests, each once and with its requests added up. */
export function busiestOf(counts: Counted[], most: number): Counted[] {
  const sums = new Map<string, number>();
  for (const [key, requests] of counts) sums.set(key, (sums.get(key) ?? 0) + requests);
  return [...sums].sort((a, b) => b[1] - a[1]).slice(0, most);
}

export function mergeTraffic(parts: Traffic[], most: number): Traffic {
  const countsOf = (grouping: Grouping): Counted[] => parts.flatMap(({ busiest }) => busiest[grouping]);
  return {
    requests: parts.reduce((sum, { requests }) => sum + requests, 0),
    denied: parts.reduce((sum, { denied }) => sum + denied, 0),
    busiest: byGrouping((grouping) => busiestOf(countsOf(grouping), most)),
  };
}
