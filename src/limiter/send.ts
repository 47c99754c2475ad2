import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { readText } from "../input/read.ts";
import { callStore } from "../stores/network/call-store.ts";
import { checked } from "../stores/network/failures.ts";
import { MAX_KEY, type Store } from "../stores/store.ts";
import type { Settings } from "./options.ts";
import { notify } from "./timing.ts";

/** Who or what is limited. A number is the same key as its digits. */
export type Key = string | number;

/** One gate of one limiter. */
export interface Target {
  settings: Settings;
  key: string;
}

export function readKey(key: unknown): string {
  return readText(Number.isFinite(key) ? `${key}` : key, "key", MAX_KEY);
}

export function clockOf({ store }: Settings): number {
  return store.now?.() ?? Date.now();
}

/** The store that answers while the first is down, if there is one. */
export function secondStore({ onStoreError }: Settings): Store | undefined {
  return typeof onStoreError === "object" ? onStoreError : undefined;
}

/** Sends operations to a store. Any failure is reported to `onError` and thrown. */
export async function send(
  { settings, key }: Target,
  operations: Operation[],
  store = settings.store,
  inBackground = false,
): Promise<Result[]> {
  try {
    return checked(await callStore(store, { name: settings.name, key }, operations, settings.timeoutMs, inBackground));
  } catch (error) {
    notify(settings.onError, error as Error);
    throw error;
  }
}
