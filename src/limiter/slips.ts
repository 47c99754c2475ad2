import { warnOnce } from "../input/warn.ts";
import type { Store } from "../stores/store.ts";
import type { Settings } from "./options.ts";

/** The rules of the first limiter without a name on each store. */
const unnamed = new WeakMap<Store, string>();

function warnOfUnset(owner: string): void {
  warnOnce(`The rules of ${owner} are undefined, so it limits nothing. Is a variable unset? For no limit, give [].`);
}

/** Warns of options that are valid, but seldom meant. */
export function warnOfSlips({ options, name, rules, tiers, store }: Settings): void {
  if (options.enabled !== false) {
    if ("rules" in options && options.rules == null && tiers.size === 0) warnOfUnset(`"${name}"`);
    for (const tier of tiers.keys()) if (options.tiers?.[tier] == null) warnOfUnset(`the tier "${tier}" of "${name}"`);
  }
  if (options.name !== undefined || options.store === undefined || rules.named.length === 0) return;
  const coreRules = JSON.stringify(rules.rules);
  if (!unnamed.has(store)) unnamed.set(store, coreRules);
  if (unnamed.get(store) !== coreRules) {
    warnOnce("Two limiters with different rules and no name share their gates in one store. Give each a name.");
  }
}
