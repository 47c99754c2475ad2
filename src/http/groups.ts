// The groups that Cloudflare knows a client to be in.
import { warnOnce } from "../input/warn.ts";
import type { Incoming } from "./incoming.ts";

const MAX_ASN = 2 ** 32 - 1;

/** An autonomous system's number in the form `AS64500`; nothing if the text is none. */
export function parseAsn(text: string): string | undefined {
  const number = Number(/^\s*(?:asn?\s*)?(\d{1,10})\s*$/i.exec(text)?.[1]);
  return number >= 1 && number <= MAX_ASN ? `AS${number}` : undefined;
}

/** A country code in lower case; nothing if the text is none. Britain's is GB. */
export function parseCountry(text: string): string | undefined {
  const code = text.trim().toLowerCase();
  return /^[a-z][a-z\d]$/.test(code) && code !== "uk" ? code : undefined;
}

/** Warns of a setting that cannot do its work on this request. `outcome` says what happens instead. */
export function warnOffCloudflare({ cf }: Incoming, setting: string, outcome: string): void {
  if (!cf) warnOnce(`${setting}: only Cloudflare tells this, and not of a client behind another proxy, ${outcome}.`);
}
