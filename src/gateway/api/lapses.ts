// A block or an assignment stays in its gate when the configuration changes, though no request may reach it any more.
import { HASH } from "../../http/keys/part.ts";
import type { Config } from "../config/index.ts";
import type { Policy } from "../config/policy.ts";
import type { Entry, ListName } from "../lists.ts";
import type { Listed } from "./responses.ts";

/** What keeps a policy from refusing anyone, as words that follow its name. */
export function whyIdle({ settings, given }: Policy): string | undefined {
  if (settings.shadow) return "is in shadow mode";
  if (given.enabled === false) return "is switched off";
  if ([settings.rules, ...settings.tiers.values()].every(({ rules }) => rules.length === 0)) return "has no rules";
}

/** Whether the policy still makes such a key. */
export function isReached({ key, parts }: Entry, { key: source }: Policy): boolean {
  if (source.gives(key)) return true;
  // A call through the API may give any text for an address, which is then hashed.
  const pieces = key.split(" ");
  const sameParts = parts === undefined || `${parts}` === `${source.parts}`;
  const isAddress = (index: number): boolean => source.parts[index] === "ip" && HASH.test(pieces[index] ?? "");
  return sameParts && pieces.length === source.parts.length && pieces.some((_, index) => isAddress(index));
}

export function policyOf({ policy: name }: Pick<Entry, "policy">, { policies }: Config): Policy | undefined {
  return policies.find((policy) => policy.name === name);
}

function whyLapsed(list: ListName, entry: Entry, config: Config): string | undefined {
  if (entry.policy === undefined) return;
  const policy = policyOf(entry, config);
  if (!policy) return "No policy has this name any more.";
  if (!isReached(entry, policy)) return "No request has this key any more: the policy's key or a prefix has changed.";
  if (entry.tier !== undefined && !policy.settings.tiers.has(entry.tier)) return "The policy no longer has this tier.";
  const idle = list === "blocks" && whyIdle(policy);
  return idle ? `The policy ${idle}.` : undefined;
}

export function shownEntry(list: ListName, entry: Entry, config: Config): Listed {
  const { parts: _kept, ...shown } = entry;
  return { ...shown, lapsed: whyLapsed(list, entry, config) };
}
