import { warnOnce } from "../input/warn.ts";
import { databaseOf } from "../stores/address.ts";
import type { Store } from "../stores/store.ts";
import type { Settings } from "./options.ts";

/** The rules of the first limiter without a name in each database. */
const unnamed = new WeakMap<object, string>();

function warnOfUnset(owner: string): void {
  warnOnce(`The rules of ${owner} are undefined, so it limits nothing. Is a variable unset? For no limit, give [].`);
}

/** The shared stores that have been given slack. Few programs have more than a handful on purpose. */
const slackStores = new WeakSet<Store>();
const MANY_STORES = 50;
let slackStoreCount = 0;

function warnOfNewStores(store: Store): void {
  if (store.kind === "memory" || slackStores.has(store)) return;
  slackStores.add(store);
  if (++slackStoreCount !== MANY_STORES) return;
  const hint = store.kind === "durable-object" ? " Give the binding itself, and any jurisdiction as an option." : "";
  warnOnce(
    `Each new store starts with new slack, so one that is made for each call limits nothing. Make it once.${hint}`,
  );
}

/** Warns of options that are valid, but seldom meant. */
export function warnOfSlips({ options, name, rules, tiers, store, slack }: Settings): void {
  if (slack) warnOfNewStores(store);
  if (options.enabled !== false) {
    if ("rules" in options && options.rules == null && tiers.size === 0) warnOfUnset(`"${name}"`);
    for (const tier of tiers.keys()) if (options.tiers?.[tier] == null) warnOfUnset(`the tier "${tier}" of "${name}"`);
  }
  if (options.name !== undefined || options.store === undefined || rules.named.length === 0) return;
  const coreRules = JSON.stringify(rules.rules);
  const database = databaseOf(store);
  if (!unnamed.has(database)) unnamed.set(database, coreRules);
  if (unnamed.get(database) !== coreRules) {
    warnOnce("Two limiters with different rules and no name share their gates in one store. Give each a name.");
  }
}
