import type { Policy, Session, Target } from "../api.ts";
import { shortKey } from "../words.ts";

/** The gate that the operator has chosen, or is typing. */
export interface Selection {
  policy: Policy;
  /** What was typed for each kind of key part, so that one client can be followed from policy to policy. */
  typed: Record<string, string>;
  tier?: string;
  /** Asking after every keystroke would wake an object for each half-typed key. */
  typing?: boolean;
}

/** A key as the activity, the lists and the logs show it. */
export interface KeyLink {
  policy: string;
  key: string;
  tier?: string;
}

/** The operator's own gate under the first policy. */
export function firstSelection({ policies: [policy], address = "" }: Session): Selection | undefined {
  return policy && { policy, typed: { ip: address } };
}

export function selectionOf({ policy: name, key, tier }: KeyLink, { policies }: Session): Selection | undefined {
  const policy = policies.find((other) => other.name === name);
  const pieces = key.split(" ");
  const typed = Object.fromEntries(policy?.key.map((part, n) => [part, pieces[n] ?? ""]) ?? []);
  // The tier may have left the configuration since.
  return policy && { policy, typed, tier: policy.tiers.find((other) => other === tier) };
}

/** Nothing while a part of the key is missing. */
export function targetOf({ policy, typed, tier }: Selection): Target | undefined {
  const key = policy.key.map((part) => (typed[part] ?? "").trim());
  return key.includes("") ? undefined : { policy: policy.name, key: key.length > 0 ? key : undefined, tier };
}

const MAX_NAMED = 48;

/** Such as "203.0.113.7 under site". */
export function nameOf(target: Target | undefined): string {
  if (!target) return "the key";
  const key = shortKey([target.key ?? "everyone"].flat().join(" "));
  return `${key.length > MAX_NAMED ? `${key.slice(0, MAX_NAMED)}…` : key} under ${target.policy}`;
}

/** The gate for a form to act on, without the tier, which only decisions take. */
export function gateOf(target: Target | undefined): Pick<Target, "policy" | "key"> {
  if (!target) throw new Error("Enter the key first.");
  return { policy: target.policy, key: target.key };
}
