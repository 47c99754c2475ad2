import { Limiter } from "../../limiter/limiter.ts";
import type { Store } from "../../stores/store.ts";

/** The longest that a change made by another instance goes unseen. */
const FRESH_MS = 1000;
const MAX_PREFIXES = 1000;
const KEY = "global";

interface Reading {
  limit: number | null;
  askedAt: number;
}

const readingsByStore = new WeakMap<Store, Map<string, Reading>>();

/** The dynamic limit is kept as the assignment of one gate for each prefix. Nothing is ever charged to that gate. */
function holder(store: Store, prefix: string, timeoutMs?: number): Limiter {
  return new Limiter({ name: `${prefix}:dynamic`, rules: "1/second", store, timeoutMs });
}

function remember(store: Store, prefix: string, reading: Reading): void {
  const readings = readingsByStore.get(store) ?? new Map<string, Reading>();
  if (readings.size >= MAX_PREFIXES) readings.clear();
  readingsByStore.set(store, readings.set(prefix, reading));
}

export async function writeDynamicLimit(store: Store, prefix: string, limit: number | null): Promise<void> {
  await holder(store, prefix).assign(KEY, limit === null ? null : { rules: { limit, window: "1s" } });
  remember(store, prefix, { limit, askedAt: Date.now() });
}

export async function readDynamicLimit(store: Store, prefix: string, timeoutMs?: number): Promise<number | null> {
  const { assignment, limit } = await holder(store, prefix, timeoutMs).state(KEY);
  return assignment ? limit : null;
}

/** As `readDynamicLimit`, but up to a second old, since every key's calls would otherwise meet at one gate. */
export async function recentDynamicLimit(store: Store, prefix: string, timeoutMs?: number): Promise<number | null> {
  const last = (): Reading | undefined => readingsByStore.get(store)?.get(prefix);
  const known = last();
  const askedAt = Date.now();
  if (known && Math.abs(askedAt - known.askedAt) < FRESH_MS) return known.limit;
  const limit = await readDynamicLimit(store, prefix, timeoutMs);
  // A write that ended meanwhile is newer.
  if (last() === known) remember(store, prefix, { limit, askedAt });
  return limit;
}
