import { sha256 } from "../../stores/digest.ts";
import type { Addressing } from "../address.ts";
import type { Incoming } from "../incoming.ts";
import { ipKey, parseIp } from "../ip.ts";

/** One part of a key. */
export interface Part {
  /** Such as `"ip"` or `"header:x-api-key"`. */
  label: string;
  /** Its piece of a request's key. A part that is a function gets `args`, or else the request. */
  of(incoming: Incoming, args?: unknown[]): string | Promise<string>;
  /** One text for all the ways in which an operator may write its value. */
  plain(text: string): string;
  /** The pieces that such a text may stand for, the likeliest first. */
  named(text: string): Promise<string[]>;
  /** Whether a request can have this piece, as keys and logs hold it. */
  gives(piece: string): boolean;
  /** The same part as earlier versions made it, where that can differ. */
  whole?: Part;
}

/** A value as keys and logs hold it. */
export const HASH = /^#[\da-f]{32}$/;

/** 128 bits of the SHA-256 of a value that may be a secret. */
export async function hashed(value: string): Promise<string> {
  return `#${(await sha256(value)).slice(0, 32)}`;
}

/** The key of the client that an address names, or that is such a key already; nothing for any other text. */
export function clientKey(text: string, { ipv6Prefix, ipv4Prefix }: Addressing): string | undefined {
  const ip = parseIp(text.replace(`/${text.includes(":") ? ipv6Prefix : ipv4Prefix}`, ""));
  return ip && ipKey(ip, ipv6Prefix, ipv4Prefix);
}

/** A key as logs may show it: an address as its network, and anything else hashed. */
export function safeKey(text: string, addressing: Addressing): string | Promise<string> {
  return clientKey(text, addressing) ?? hashed(text);
}
