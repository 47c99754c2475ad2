import type { Addressing } from "../../http/address.ts";
import { parseAsn } from "../../http/groups.ts";
import { formatIp, type Ip, ipKey, isV4, masked } from "../../http/ip.ts";
import { type AddressBlock, parseBlock } from "../../http/ranges.ts";
import { InputError } from "../../input/errors.ts";
import { expected, show, unquote } from "../../input/read.ts";

/** No registry has given one holder more than `widest`. A range wider than `loose` must be written from its start. */
const FAMILIES = {
  v4: { skipped: 96, widest: 8, loose: 16, usual: 24 },
  v6: { skipped: 0, widest: 19, loose: 32, usual: 48 },
};

const familyOf = (ip: Ip): typeof FAMILIES.v4 => (isV4(ip) ? FAMILIES.v4 : FAMILIES.v6);

function spell({ ip, bits }: AddressBlock): string {
  return isV4(ip) && bits === 128 ? formatIp(ip) : `${formatIp(masked(ip, bits))}/${bits - familyOf(ip).skipped}`;
}

/** A prefix that has lost a digit, as /2 for /24, would shut out a good part of the world. */
function refuseWide({ ip, bits }: AddressBlock, text: string, field: string): void {
  const { skipped, widest, loose, usual } = familyOf(ip);
  const prefix = bits - skipped;
  const network = spell({ ip, bits: skipped + usual });
  if (prefix < widest)
    throw new InputError(field, `${show(text)} is too wide. Give a /${widest} at most; one network is ${network}.`);
  if (prefix < loose && `${masked(ip, bits)}` !== `${ip}`)
    throw new InputError(
      field,
      `${show(text)} starts inside its range. Give ${network}, or ${spell({ ip, bits })} for all.`,
    );
}

/** Reads an address, a range or an ASN, and gives its one spelling. An IPv6 address stands for its client's prefix. */
export function readDenied(typed: string, field: string, { ipv6Prefix }: Addressing): string {
  const text = unquote(typed);
  // Digits alone are as likely to be the start of an address.
  const asn = /^as/i.test(text) && parseAsn(text);
  if (asn) return asn;
  const block = parseBlock(text);
  if (!block) expected(field, 'one address, a range such as "198.18.7.0/24", or an ASN such as "AS64500"', text);
  if (!text.includes("/")) return ipKey(block.ip, Math.max(ipv6Prefix, FAMILIES.v6.loose));
  refuseWide(block, text, field);
  return spell(block);
}
