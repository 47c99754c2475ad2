import { isV4, masked, parseIp } from "../../http/ip.ts";
import type { Denial } from "../api.ts";

/** An address or a range as its first address and its length in bits; nothing for an ASN. */
function rangeOf(text: string): { ip: number[]; bits: number } | undefined {
  const [address = "", bits] = text.split("/");
  const ip = parseIp(address);
  return ip && { ip, bits: bits === undefined ? 128 : Number(bits) + (isV4(ip) ? 96 : 0) };
}

/** Whether denying `client` denies all of `key`. Which addresses an ASN has is not known here. */
export function covers(client: string, key: string): boolean {
  const [outer, inner] = [rangeOf(client), rangeOf(key)];
  if (!outer || !inner) return client === key;
  return outer.bits <= inner.bits && `${masked(outer.ip, outer.bits)}` === `${masked(inner.ip, outer.bits)}`;
}

/** The key's own denial, or else a wider one. */
export function denialOf(key: string, denials: Denial[]): Denial | undefined {
  return denials.find(({ client }) => client === key) ?? denials.find(({ client }) => covers(client, key));
}
