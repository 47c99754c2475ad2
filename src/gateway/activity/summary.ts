import { BUSIEST_KEPT, mergeTraffic, type Traffic } from "./busiest.ts";

export interface Counts {
  allowed: number;
  refused: number;
  /** Let through by a policy in shadow mode, which would have refused them. */
  shadowRefused: number;
  /** Of all these, the decisions that were made without the store. */
  degraded: number;
}

/** A key's refusals, and what is known of the last one. */
export interface RefusedKey {
  key: string;
  refused: number;
  shadowRefused: number;
  lastAt: number;
  tier?: string;
  address?: string;
  method?: string;
  path?: string;
}

export interface PolicySummary extends Counts {
  name: string;
  top: RefusedKey[];
}

/** What some isolates saw in one minute. Its size does not depend on the traffic. */
export interface Summary {
  /** The latest reports that it holds, so that one that is sent again is not counted twice. */
  reports: string[];
  /** When a decision was last made without the store; 0 if none was. */
  degradedAt: number;
  policies: PolicySummary[];
  /** Absent from a row that an older gateway wrote or folded. */
  traffic?: Traffic;
}

const MAX_REPORTS = 1000;
const KEYS_IN_POLICY = 64;
/** Policies that refuse share this many, so that a flood under one hides no keys of another. */
const KEYS_IN_SUMMARY = 320;

export function noCounts(): Counts {
  return { allowed: 0, refused: 0, shadowRefused: 0, degraded: 0 };
}

export function addCounts(sum: Counts, more: Counts): void {
  sum.allowed += more.allowed;
  sum.refused += more.refused;
  sum.shadowRefused += more.shadowRefused;
  sum.degraded += more.degraded;
}

export function refusalsOf({ refused, shadowRefused }: RefusedKey): number {
  return refused + shadowRefused;
}

/** The keys that were refused most, each once and with its refusals added up. */
export function heaviest(keys: RefusedKey[], most: number): RefusedKey[] {
  const sums = new Map<string, RefusedKey>();
  for (const next of keys) {
    const sum = sums.get(next.key);
    if (!sum) sums.set(next.key, next);
    else {
      const last = next.lastAt >= sum.lastAt ? next : sum;
      const [refused, shadowRefused] = [sum.refused + next.refused, sum.shadowRefused + next.shadowRefused];
      sums.set(next.key, { ...last, refused, shadowRefused });
    }
  }
  return [...sums.values()].sort((a, b) => refusalsOf(b) - refusalsOf(a) || b.lastAt - a.lastAt).slice(0, most);
}

function mergePolicies(parts: PolicySummary[]): PolicySummary[] {
  const sums = new Map<string, PolicySummary>();
  for (const part of parts) {
    const sum = sums.get(part.name) ?? { name: part.name, ...noCounts(), top: [] };
    sums.set(part.name, sum);
    addCounts(sum, part);
    sum.top.push(...part.top);
  }
  const policies = [...sums.values()];
  const refusing = policies.filter(({ top }) => top.length > 0).length;
  const most = Math.min(KEYS_IN_POLICY, Math.ceil(KEYS_IN_SUMMARY / refusing));
  return policies.map((policy) => ({ ...policy, top: heaviest(policy.top, most) }));
}

export function trafficOf(summaries: Summary[]): Traffic[] {
  return summaries.flatMap(({ traffic }) => traffic ?? []);
}

/** Adds up summaries of one minute. A report that an earlier one of them holds is left out. */
export function merge(summaries: Summary[]): Summary {
  const reports = new Set<string>();
  const fresh: Summary[] = [];
  for (const summary of summaries) {
    if (summary.reports.some((id) => reports.has(id))) continue;
    for (const id of summary.reports) reports.add(id);
    fresh.push(summary);
  }
  return {
    reports: [...reports].slice(-MAX_REPORTS),
    degradedAt: Math.max(0, ...fresh.map(({ degradedAt }) => degradedAt)),
    policies: mergePolicies(fresh.flatMap(({ policies }) => policies)),
    traffic: mergeTraffic(trafficOf(fresh), BUSIEST_KEPT),
  };
}

/** Adds summaries to the one that their minute has so far. One at a time, a key that is light in each would be lost. */
export function addSummaries(minutes: Map<number, Summary>, minute: number, summaries: Summary[]): void {
  const earlier = minutes.get(minute);
  minutes.set(minute, merge(earlier ? [earlier, ...summaries] : summaries));
}
