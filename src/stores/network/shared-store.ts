import type { Store } from "../store.ts";
import type { EndpointOptions } from "./store.ts";

/** Beyond this many, the oldest is forgotten. It still works, but no longer batches with a newer twin. */
const MAX_STORES = 100;
const stores: { identity: unknown[]; store: Store }[] = [];

/** Gives the same store for the same target and options, so that one asked for in each request batches across requests. */
export function sharedStore(target: unknown[], options: Partial<EndpointOptions>, make: () => Store): Store {
  const identity = [options.batching, options.refusalCache, options.waitUntil, target.length, ...target];
  const known = stores.find((entry) => entry.identity.every((part, index) => part === identity[index]));
  if (known) return known.store;
  const store = make();
  if (stores.length >= MAX_STORES) stores.shift();
  stores.push({ identity, store });
  return store;
}
