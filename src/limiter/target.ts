import { readText } from "../input/read.ts";
import { MAX_KEY } from "../stores/store.ts";
import type { Settings } from "./options.ts";

/** Who or what is limited. A number is the same key as its digits. */
export type Key = string | number;

/** One gate of one limiter. */
export interface Target {
  settings: Settings;
  key: string;
  /** Tells the gate from all others in its store. */
  gate: string;
}

export function readKey(key: unknown, field = "key"): string {
  return readText(typeof key === "number" && Number.isFinite(key) ? `${key}` : key, field, MAX_KEY);
}

export function targetOf(settings: Settings, given: unknown): Target {
  const key = readKey(given);
  return { settings, key, gate: settings.gatePrefix + key };
}

export function clockOf({ store }: Settings): number {
  return store.now?.() ?? Date.now();
}
