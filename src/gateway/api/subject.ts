import { InputError } from "../../input/errors.ts";
import { expected, readText } from "../../input/read.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { Rules } from "../../rules/rule-set.ts";
import { MAX_KEY } from "../../stores/store.ts";
import { POLICY_PREFIX } from "../config/policy.ts";
import type { LivePolicy, Runtime } from "../runtime.ts";
import { refuseReservedName } from "./apply.ts";
import type { Target } from "./requests.ts";

/** The limiter and the key that a body names. */
export interface Subject {
  limiter: Limiter;
  /** Absent for a limiter of the caller's own. */
  policy?: LivePolicy;
  key(): string | Promise<string>;
  /** An address may also be a header's value, which has a gate of its own. */
  otherKeys?(): Promise<string[]>;
  /** The tier that the key alone shows. */
  tier(): string | undefined | Promise<string | undefined>;
}

/** A number names the same gate as its digits. */
function asText(key: Target["key"]): string | string[] | undefined {
  return Array.isArray(key) ? key.map(String) : key?.toString();
}

function ownSubject({ name, rules, key }: Target, runtime: Runtime, needsRules: boolean): Subject {
  if (name === undefined && rules !== undefined) expected("name", "a name for the gates of these rules", undefined);
  if (name === undefined) expected("policy", "a configured policy, or else name and rules", undefined);
  if (name.startsWith(POLICY_PREFIX)) refuseReservedName("name");
  if (needsRules && rules === undefined) expected("rules", 'a rule such as "100/minute", or a list of them', undefined);
  return {
    limiter: runtime.limiterFor({ name, rules: (rules ?? []) as Rules }),
    key: () => readText(asText(key), "key", MAX_KEY),
    tier: () => undefined,
  };
}

function findPolicy(name: string, { policies }: Runtime): LivePolicy {
  const found = policies.find((policy) => policy.name.toLowerCase() === name.trim().toLowerCase());
  if (found) return found;
  expected("policy", `one of ${policies.map((policy) => policy.name).join(", ") || "the configured names"}`, name);
}

export function subjectOf(target: Target, runtime: Runtime, needsRules = true): Subject {
  const { name, rules, key } = target;
  if (target.policy === undefined) return ownSubject(target, runtime, needsRules);
  if (name !== undefined || rules !== undefined) {
    const field = rules === undefined ? "name" : "rules";
    throw new InputError(field, "cannot go with policy, which has its own. Leave one out.");
  }
  const policy = findPolicy(target.policy, runtime);
  return {
    limiter: policy.limiter,
    policy,
    key: async () => (await policy.key.named(asText(key)))[0],
    otherKeys: async () => (await policy.key.named(asText(key))).slice(1),
    tier: () => policy.tier.named(policy.key.valuesOf(asText(key))),
  };
}
