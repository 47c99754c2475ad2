import type { Policy } from "../../gateway/config/policy.ts";
import type { LivePolicy } from "../../gateway/runtime.ts";
import type { Check } from "../../http/enforce/check.ts";
import { InputError } from "../../input/errors.ts";
import type { Decision } from "../../limiter/decision.ts";
import { Limiter } from "../../limiter/limiter.ts";
import type { Store } from "../../stores/store.ts";
import type { Entry } from "../logs/entry.ts";
import { shortened } from "../text.ts";
import { responseOf } from "./request.ts";
import { rulesInWords, scaledRules } from "./scale.ts";

/** A client that was refused, with its first refused request, which says more than a hashed key can. */
export interface Refused {
  key: string;
  refused: number;
  address: string;
  agent?: string;
  path?: string;
}

/** Another limit, and the clients that it would refuse at least once. */
export interface OtherLimit {
  factor: number;
  rules: string;
  limiter: Limiter;
  touched: Set<string>;
}

/** One request. `client` is the key of its address, or its name in a log that has names. */
export interface Visit {
  entry: Entry;
  client: string;
  clientKey: string;
}

const FACTORS = [0.25, 0.5, 2, 4];
/** So many clients keep an example of their requests. */
const MAX_EXAMPLES = 20_000;

export function wouldRefuse({ allowed, shadow = "allowed" }: Decision): boolean {
  return !allowed || shadow !== "allowed";
}

/** Whom a check's refusal falls on: its key, unless all clients share that. */
export function subjectOf({ key, shared }: Check, { client, clientKey }: Visit): string {
  return shared || key === clientKey ? client : key;
}

function otherLimit({ options }: Policy, factor: number, store: Store): OtherLimit | [] {
  const rules = scaledRules(options.rules ?? [], factor);
  const tiers = Object.entries(options.tiers ?? {}).map(([name, own]) => [name, scaledRules(own, factor)]);
  try {
    const name = `${factor} ${options.name}`;
    const limiter = new Limiter({ ...options, name, rules, tiers: Object.fromEntries(tiers), local: false, store });
    return { factor, rules: rulesInWords(rules), limiter, touched: new Set() };
  } catch (error) {
    // Such as a limit that has grown beyond the largest.
    if (error instanceof InputError) return [];
    throw error;
  }
}

/** One policy on trial, with what it has done so far. */
export class Trial {
  readonly policy: LivePolicy;
  readonly rules: string;
  readonly others: OtherLimit[];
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
    this.policy = { ...policy, limiter, terms: { ...policy.terms, refusal, estimator: undefined } };
    this.rules = rulesInWords(policy.options.rules ?? []);
    this.others = FACTORS.flatMap((factor) => otherLimit(policy, factor, storeForOthers)).filter(
      ({ rules }, index, all) => rules !== this.rules && rules !== all[index - 1]?.rules,
    );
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
