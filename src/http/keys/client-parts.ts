// The parts that say where a request is from. None is a secret, so keys hold them as they are.
import { InputError } from "../../input/errors.ts";
import { expected } from "../../input/read.ts";
import { type Addressing, NETWORK } from "../address.ts";
import { parseAsn, parseCountry, warnOffCloudflare } from "../groups.ts";
import type { Incoming } from "../incoming.ts";
import { parseIp } from "../ip.ts";
import { clientKey, type Part, safeKey } from "./part.ts";

export function addressPart(addressing: Addressing): Part {
  return {
    label: "ip",
    of: ({ client }) => client.key,
    plain: (text) => text,
    async named(text) {
      const [address = "", bits] = text.split("/");
      if (bits && parseIp(address) && +bits !== (address.includes(":") ? addressing.ipv6Prefix : addressing.ipv4Prefix))
        throw new InputError("key", "is a range. Give one address, or deny the range.");
      return [await safeKey(text, addressing)];
    },
    gives: (piece) => clientKey(piece, addressing) === piece,
  };
}

/** Reads `network` or `network:16,32`; nothing if the word is another. */
export function readNetworkPart(word: string, field: string, addressing: Addressing): Part | undefined {
  if (!/^networks?\b/.test(word)) return;
  const match = /^networks?(?:\s*:\s*\/?(\d{1,3})(?:\s*,\s*\/?(\d{1,3}))?)?$/.exec(word);
  const ipv4Prefix = Number(match?.[1] ?? NETWORK.ipv4Prefix);
  const ipv6Prefix = Number(match?.[2] ?? NETWORK.ipv6Prefix);
  if (!match || ipv4Prefix < 1 || ipv4Prefix > 32 || ipv6Prefix < 1 || ipv6Prefix > 128)
    expected(field, '"network", or that with prefixes for IPv4 (1 to 32) and IPv6 (1 to 128): "network:16,32"', word);
  const prefixes = { ...addressing, ipv4Prefix, ipv6Prefix };
  const mend = `an address, or a range that is a /${ipv4Prefix} or, in IPv6, a /${ipv6Prefix}`;
  return {
    label: match[1] ? `network:${ipv4Prefix},${ipv6Prefix}` : "network",
    of: ({ client }) => client.keyUnder(prefixes),
    plain: (text) => text.trim(),
    named: async (text) => [clientKey(text, prefixes) ?? expected("key", mend, text)],
    gives: (piece) => clientKey(piece, prefixes) === piece,
  };
}

interface Group {
  label: string;
  /** What an operator may type. */
  example: string;
  of(incoming: Incoming): string | undefined;
  parse(text: string): string | undefined;
}

/** The client's address stands in for a group that is not known, since one key for all such would shut each out. */
function groupPart({ label, example, of, parse }: Group, addressing: Addressing): Part {
  const pieceOf = (text: string): string | undefined => parse(text) ?? clientKey(text, addressing);
  return {
    label,
    of(incoming) {
      warnOffCloudflare(incoming, `key "${label}"`, "so each address counts by itself");
      return of(incoming) ?? incoming.client.key;
    },
    plain: (text) => text.trim(),
    named: async (text) => [pieceOf(text) ?? expected("key", example, text)],
    gives: (piece) => pieceOf(piece) === piece,
  };
}

export function asnPart(addressing: Addressing): Part {
  return groupPart(
    { label: "asn", example: 'an ASN such as "AS64500"', of: ({ asn }) => asn, parse: parseAsn },
    addressing,
  );
}

export function countryPart(addressing: Addressing): Part {
  return groupPart(
    {
      label: "country",
      example: 'a country code such as "US" or "GB"',
      of: ({ country }) => country?.toUpperCase(),
      parse: (text) => parseCountry(text)?.toUpperCase(),
    },
    addressing,
  );
}
