import type { Policy } from "../../gateway/config/policy.ts";
import type { LivePolicy } from "../../gateway/runtime.ts";
import type { Check } from "../../http/enforce/check.ts";
import type { Decision } from "../../limiter/decision.ts";
import { Limiter } from "../../limiter/limiter.ts";
import type { Store } from "../../stores/store.ts";
import type { Entry } from "../logs/entry.ts";
import { shortened } from "../text.ts";
import { OtherLimits, wouldRefuse } from "./other-limits.ts";
import { responseOf } from "./request.ts";
import { rulesInWords } from "./scale.ts";

/** A client that was refused, with its first refused request, which says more than a hashed key can. */
export interface Refused {
  key: string;
  refused: number;
  address: string;
  agent?: string;
  path?: string;
}

/** One request. `client` is the key of its address, or its name in a log that has names. */
export interface Visit {
  entry: Entry;
  client: string;
  clientKey: string;
}

/** So many clients keep an example of their requests. */
const MAX_EXAMPLES = 20_000;

/** Whom a check's refusal falls on: its client under fair shares, or else its key, unless all clients share that. */
export function subjectOf({ key, call, shared }: Check, { client, clientKey }: Visit): string {
  const subject = `${call.client ?? (shared ? clientKey : key)}`;
  return subject === clientKey ? client : subject;
}

/** One policy on trial, with what it has done so far. */
export class Trial {
  readonly policy: LivePolicy;
  readonly rules: string;
  readonly others: OtherLimits;
  /** The requests that it applies to. Another policy may refuse one first. */
  matched = 0;
  allowed = 0;
  refused = 0;
  /** How often each client was refused. */
  readonly refusals = new Map<string, number>();
  #examples = new Map<string, Omit<Refused, "key" | "refused">>();

  constructor(policy: Policy, store: Store, storeForOthers: Store) {
    // Nobody reads the refusals, so one will do for all.
    const refusal = { status: 429, cors: [], respond: () => responseOf({ status: 429 }) };
    const limiter = new Limiter({ ...policy.options, local: false, store });
    // A log has no bodies to estimate from, so of an LLM's limits only those on requests can be tried.
    this.policy = { ...policy, limiter, charging: { ...policy.charging, refusal, estimator: undefined } };
    this.rules = rulesInWords(policy.options.rules ?? []);
    this.others = new OtherLimits(policy, storeForOthers);
  }

  count(decision: Decision, check: Check, visit: Visit): void {
    if (!wouldRefuse(decision)) {
      this.allowed++;
      return;
    }
    this.refused++;
    const subject = subjectOf(check, visit);
    const earlier = this.refusals.get(subject) ?? 0;
    this.refusals.set(subject, earlier + 1);
    if (earlier > 0 || this.#examples.size >= MAX_EXAMPLES) return;
    const [agent, path] = [visit.entry.headers["user-agent"], visit.entry.path?.split("?", 1)[0]];
    this.#examples.set(subject, {
      address: visit.client,
      agent: agent ? shortened(agent, 200) : undefined,
      path: path && shortened(path, 200),
    });
  }

  mostRefused(count: number): Refused[] {
    const most = [...this.refusals].sort(([, a], [, b]) => b - a).slice(0, count);
    return most.map(([key, refused]) => ({ key, refused, address: key, ...this.#examples.get(key) }));
  }
}
