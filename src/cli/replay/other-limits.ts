// How many clients a few other limits would touch. Each is tried alone, on all the requests that its policy applies to.
import type { Policy } from "../../gateway/config/policy.ts";
import { isProvisional } from "../../http/enforce/charging.ts";
import type { Check } from "../../http/enforce/check.ts";
import { InputError } from "../../input/errors.ts";
import type { Decision, RuleDecision } from "../../limiter/decision.ts";
import { Limiter, settingsOf } from "../../limiter/limiter.ts";
import type { PolicyOptions } from "../../limiter/options.ts";
import type { NamedRule } from "../../rules/rule.ts";
import type { Rules } from "../../rules/rule-set.ts";
import type { Store } from "../../stores/store.ts";
import { rulesInWords, scaledRules } from "./scale.ts";

export interface OtherLimit {
  factor: number;
  rules: string;
  /** How many clients it would refuse at least once. */
  refusedClients: number;
  limiter: Limiter;
  named: NamedRule[];
}

/** Enforces one check on the request in hand, and tells `hear` of the decision. */
export type Enforce = (check: Check, hear: (decision: Decision) => void) => Promise<unknown>;

const FACTORS = [0.25, 0.5, 2, 4];

export function wouldRefuse({ allowed, shadow = "allowed" }: Decision): boolean {
  return !allowed || shadow !== "allowed";
}

function otherLimit(options: PolicyOptions, factor: number, store: Store): OtherLimit | [] {
  const scaled = (own: Rules = []): Rules => scaledRules(own, factor);
  const rules = scaled(options.rules);
  const tiers = Object.fromEntries(Object.entries(options.tiers ?? {}).map(([name, own]) => [name, scaled(own)]));
  try {
    const limiter = new Limiter({ ...options, name: `${factor} ${options.name}`, rules, tiers, local: false, store });
    return {
      factor,
      rules: rulesInWords(rules),
      refusedClients: 0,
      limiter,
      named: settingsOf(limiter)?.rules.named ?? [],
    };
  } catch (error) {
    // Such as a limit that has grown beyond the largest.
    if (error instanceof InputError) return [];
    throw error;
  }
}

const isPlainWindow = ({ rule, around, companion }: NamedRule): boolean =>
  rule.meter === "frames" && !rule.unit && !rule.frameLimit && !around && !companion;

export class OtherLimits {
  /** The smallest first. */
  readonly all: OtherLimit[];
  /** For each client, a bit for each limit that has refused it. A set for each would not fit a large crawl in memory. */
  #touched = new Map<string, number>();
  /** Whether a request's fate is all in its first decision. */
  #isDecidedAtOnce: boolean;
  /** Until its first refusal, a window counts alike under any limit. So the largest can answer for all the others. */
  #gauge: OtherLimit | undefined;

  constructor({ options, settings, charging, key }: Policy, store: Store) {
    const own = rulesInWords(options.rules ?? []);
    this.all = FACTORS.flatMap((factor) => otherLimit(options, factor, store)).filter(
      ({ rules }, index, all) => rules !== own && rules !== all[index - 1]?.rules,
    );
    const sets = [settings.rules, ...settings.tiers.values()];
    this.#isDecidedAtOnce =
      !isProvisional(charging) && charging.maxWaitMs === 0 && !settings.cut && !sets.some(({ leased }) => leased);
    const treatsAllAlike = !key.shared && sets.length === 1 && settings.priorities.size === 0;
    if (this.#isDecidedAtOnce && treatsAllAlike && this.all.every(({ named }) => named.every(isPlainWindow)))
      this.#gauge = this.all.at(-1);
  }

  /** `subject` is whom a refusal would fall on. */
  async try(check: Check, subject: string, enforce: Enforce): Promise<void> {
    const { key, call, shared } = check;
    if (this.#gauge) return this.#readGauge(await this.#gauge.limiter.limit(key, call), subject);
    // Once a client has been refused, its requests matter only to others who use its gate.
    const known = shared || call.client !== undefined ? 0 : (this.#touched.get(subject) ?? 0);
    for (const [index, { limiter }] of this.all.entries()) {
      if (known & (1 << index)) continue;
      const hear = (decision: Decision): unknown => wouldRefuse(decision) && this.#touch(subject, index);
      if (this.#isDecidedAtOnce) hear(await limiter.limit(key, call));
      else await enforce({ ...check, limiter }, hear);
    }
  }

  #readGauge(decision: Decision, subject: string): void {
    for (const [index, { named }] of this.all.entries()) {
      const isOver = ({ limit, remaining }: RuleDecision, place: number): boolean =>
        limit - remaining > (named[place] as NamedRule).rule.limit;
      if (!wouldRefuse(decision) && !decision.rules.some(isOver)) return;
      this.#touch(subject, index);
    }
  }

  #touch(subject: string, index: number): void {
    const bits = this.#touched.get(subject) ?? 0;
    if (bits & (1 << index)) return;
    this.#touched.set(subject, bits | (1 << index));
    (this.all[index] as OtherLimit).refusedClients++;
  }
}
