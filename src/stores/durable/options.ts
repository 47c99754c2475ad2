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

export function readPlacement({ locationHint, jurisdiction }: Record<string, unknown>, prefix: string): Placement {
  return {
    hint:
      locationHint === undefined
        ? undefined
        : { locationHint: readChoice(locationHint, `${prefix}locationHint`, HINTS) },
    within: jurisdiction === undefined ? undefined : readChoice(jurisdiction, `${prefix}jurisdiction`, JURISDICTIONS),
  };
}
