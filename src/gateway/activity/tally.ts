import { HeavyKeys } from "./heavy-keys.ts";
import { type Counts, noCounts, type RefusedKey, type Summary } from "./summary.ts";

/** One decision of a policy. */
export interface Sighting extends Pick<RefusedKey, "tier" | "address" | "method" | "path"> {
  policy: string;
  /** Safe to show. Absent where the refusal is not the key's fault. */
  key: string | undefined;
  outcome: "allowed" | "refused" | "shadow-refused";
  degraded: boolean;
}

/** What one isolate has seen since its last report, within one minute. */
export class Tally {
  readonly minute: number;
  #policies = new Map<string, { counts: Counts; keys: HeavyKeys }>();
  #degradedAt = 0;

  constructor(minute: number) {
    this.minute = minute;
  }

  add({ policy, key, outcome, degraded, tier, address, method, path }: Sighting, now: number): void {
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
    const refused = outcome === "refused" ? 1 : 0;
    seen.keys.add({ key, refused, shadowRefused: 1 - refused, lastAt: now, tier, address, method, path });
  }

  summary(): Summary {
    const policies = Array.from(this.#policies, ([name, { counts, keys }]) => ({ name, ...counts, top: keys.all() }));
    return { reports: [], degradedAt: this.#degradedAt, policies };
  }
}
