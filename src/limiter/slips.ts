import { warnOnce } from "../input/warn.ts";
import type { Store } from "../stores/store.ts";
import type { Settings } from "./options.ts";

/** The rules of the first limiter without a name on each store. */
const unnamed = new WeakMap<Store, string>();

function warnOfUnset(owner: string): void {
  warnOnce(`The rules of ${owner} are undefined, so it limits nothing. Is a variable unset? For no limit, give [].`);
}

/** The stores at a URL that have been given slack. Few programs have more than a handful on purpose. */
const slackStores = new WeakSet<Store>();
const MANY_STORES = 50;
let slackStoreCount = 0;

function warnOfNewStores(store: Store): void {
  if ((store.kind !== "upstash" && store.kind !== "remote") || slackStores.has(store)) return;
  slackStores.add(store);
  if (++slackStoreCount === MANY_STORES)
    warnOnce("Each new store starts with new slack, so one that is made for each call limits nothing. Make it once.");
}

/** Warns of options that are valid, but seldom meant. */
export function warnOfSlips({ options, name, rules, tiers, store, local }: Settings): void {
  if (local?.slack) warnOfNewStores(store);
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
