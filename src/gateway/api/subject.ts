import { InputError } from "../../input/errors.ts";
import { expected, readText } from "../../input/read.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { POLICY_PREFIX } from "../../limiter/local/notices.ts";
import type { Rules } from "../../rules/rule-set.ts";
import { MAX_KEY } from "../../stores/store.ts";
import type { NamedKey } from "../config/keys.ts";
import type { LivePolicy, Runtime } from "../runtime.ts";
import { keyInForce } from "../standing.ts";
import { refuseReservedName } from "./apply.ts";
import type { Target } from "./requests.ts";

/** The limiter and the key that a body names. */
export interface Subject {
  limiter: Limiter;
  /** Absent for a limiter of the caller's own. */
  policy?: LivePolicy;
  /** The key as the caller wrote it. */
  typed: NamedKey;
  /** The key under which a call is decided. */
  key(): string | Promise<string>;
  /** Every key that it may mean: an address may also be a header's value, and a credential may have two keys. */
  keys(): Promise<[string, ...string[]]>;
  /** The tier that the key alone shows. */
  tier(): string | undefined | Promise<string | undefined>;
}

/** A number names the same gate as its digits. */
function asText(key: Target["key"]): NamedKey {
  return Array.isArray(key) ? key.map(String) : key?.toString();
}

function ownSubject({ name, rules, key }: Target, runtime: Runtime, needsRules: boolean): Subject {
  if (name === undefined && rules !== undefined) expected("name", "a name for the gates of these rules", undefined);
  if (name === undefined) expected("policy", "a configured policy, or else name and rules", undefined);
  if (name.startsWith(POLICY_PREFIX)) refuseReservedName("name");
  if (needsRules && rules === undefined) expected("rules", 'a rule such as "100/minute", or a list of them', undefined);
  const typed = asText(key);
  const ownKey = (): string => readText(typed, "key", MAX_KEY);
  return {
    limiter: runtime.limiterFor({ name, rules: (rules ?? []) as Rules }),
    typed,
    key: ownKey,
    keys: async () => [ownKey()],
    tier: () => undefined,
  };
}

function findPolicy(name: string, { policies }: Runtime): LivePolicy {
  const found = policies.find((policy) => policy.name.toLowerCase() === name.trim().toLowerCase());
  if (found) return found;
  expected("policy", `one of ${policies.map((policy) => policy.name).join(", ") || "the configured names"}`, name);
}

function policySubject(policy: LivePolicy, typed: NamedKey): Subject {
  const { limiter, key: source } = policy;
  return {
    limiter,
    policy,
    typed,
    async key() {
      const [[key], whole] = [await source.named(typed), await source.wholeNamed(typed)];
      return whole ? keyInForce(limiter, key, whole) : key;
    },
    async keys() {
      const [keys, whole] = [await source.named(typed), await source.wholeNamed(typed)];
      return whole && !keys.includes(whole) ? [...keys, whole] : keys;
    },
    tier: () => policy.tier.named(source.valuesOf(typed)),
  };
}

export function subjectOf(target: Target, runtime: Runtime, needsRules = true): Subject {
  const { name, rules, key } = target;
  if (target.policy === undefined) return ownSubject(target, runtime, needsRules);
  if (name !== undefined || rules !== undefined) {
    const field = rules === undefined ? "name" : "rules";
    throw new InputError(field, "cannot go with policy, which has its own. Leave one out.");
  }
  return policySubject(findPolicy(target.policy, runtime), asText(key));
}
