import { readChoice } from "../../input/read.ts";
import type { NetworkOptions } from "../network/store.ts";

export interface DurableObjectStoreOptions extends NetworkOptions {
  /** Where a new gate's object is made, such as `"weur"`; near its first caller if absent. */
  locationHint?: string;
  /** Keeps the objects within, say, `"eu"`. Each jurisdiction has gates of its own. */
  jurisdiction?: string;
}

// https://developers.cloudflare.com/durable-objects/reference/data-location/
const HINTS = ["wnam", "enam", "sam", "weur", "eeur", "apac", "apac-ne", "apac-se", "oc", "afr", "me"] as const;
const JURISDICTIONS = ["eu", "us", "fedramp", "fedramp-high"] as const;

export interface Placement {
  hint: { locationHint: (typeof HINTS)[number] } | undefined;
  within: (typeof JURISDICTIONS)[number] | undefined;
}

export function readPlacement(options: Record<string, unknown>, prefix: string): Placement {
  const read = <Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined =>
    options[name] === undefined ? undefined : readChoice(options[name], prefix + name, choices);
  const locationHint = read("locationHint", HINTS);
  return { hint: locationHint && { locationHint }, within: read("jurisdiction", JURISDICTIONS) };
}
