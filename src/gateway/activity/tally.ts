import { byGrouping, type Counted } from "./busiest.ts";
import { HeavyKeys } from "./heavy-keys.ts";
import { type Counts, noCounts, type PolicySummary, type RefusedKey, type Summary } from "./summary.ts";
import type { Visit } from "./visit.ts";

/** One decision of a policy. */
export interface Sighting {
  policy: string;
  /** Safe to show. Absent where the refusal is not the key's fault. */
  key: string | undefined;
  outcome: "allowed" | "refused" | "shadow-refused";
  degraded: boolean;
  tier?: string;
  request?: Pick<RefusedKey, "address" | "method" | "path">;
}

interface PolicyTally {
  counts: Counts;
  keys: HeavyKeys<RefusedKey>;
}

function policySummary([name, { counts, keys }]: [string, PolicyTally]): PolicySummary {
  return { name, ...counts, top: keys.all().flatMap(({ detail }) => detail ?? []) };
}

/** What one isolate has seen since its last report, within one minute. */
export class Tally {
  readonly minute: number;
  #policies = new Map<string, PolicyTally>();
  #degradedAt = 0;
  #requests = 0;
  #denied = 0;
  #busiest = byGrouping(() => new HeavyKeys());

  constructor(minute: number) {
    this.minute = minute;
  }

  /** Each grouping is counted on its own, so a network stands out though none of its addresses does. */
  addVisit({ client, network, asn, agent, path, denied }: Visit): void {
    const { clients, networks, asns, agents, paths } = this.#busiest;
    this.#requests++;
    if (denied) this.#denied++;
    if (client) clients.add(client);
    if (network) networks.add(network);
    if (asn) asns.add(asn);
    agents.add(agent);
    paths.add(path);
  }

  add({ policy, key, outcome, degraded, tier, request }: Sighting, now: number): void {
    let seen = this.#policies.get(policy);
    if (!seen) {
      seen = { counts: noCounts(), keys: new HeavyKeys() };
      this.#policies.set(policy, seen);
    }
    seen.counts[outcome === "shadow-refused" ? "shadowRefused" : outcome]++;
    if (degraded) {
      seen.counts.degraded++;
      this.#degradedAt = now;
    }
    if (outcome === "allowed" || key === undefined) return;
    const entry = seen.keys.add(key);
    const refused = (entry.detail?.refused ?? 0) + (outcome === "refused" ? 1 : 0);
    entry.detail = { key, refused, shadowRefused: entry.count - refused, lastAt: now, tier, ...request };
  }

  /** With every key that it follows, of which `merge` keeps the heaviest. */
  summary(): Summary {
    const busiest = byGrouping((grouping) =>
      this.#busiest[grouping].all().map(({ key, count }): Counted => [key, count]),
    );
    return {
      reports: [],
      degradedAt: this.#degradedAt,
      policies: Array.from(this.#policies, policySummary),
      traffic: { requests: this.#requests, denied: this.#denied, busiest },
    };
  }
}
