// The client's address behind proxies, each of which adds the address that it saw to the right of a header.
import { InputError } from "../input/errors.ts";
import { expected, readCount, readObject } from "../input/read.ts";
import { type AddressReader, cloudflareAddress, noteRelayed, platformReader, socketAddress } from "./address.ts";
import { TOKEN } from "./incoming.ts";
import { parseIp } from "./ip.ts";
import { refuseEmpty } from "./matcher.ts";
import { readRanges } from "./ranges.ts";

/** The proxies that stand before a gateway. */
export interface ProxyConfig {
  /** Where they write the client's address; `"x-forwarded-for"` if absent. */
  header?: string;
  /** Their addresses and ranges. From anyone else the header is ignored. */
  trust: string | readonly string[];
}

const FORWARDED_FOR = "x-forwarded-for";
const MAX_PROXIES = 32;

/** The addresses in a header, the nearest first. */
function hopsOf(headers: Headers, header: string): string[] {
  const hops = headers.get(header)?.split(",").slice(-MAX_PROXIES).reverse() ?? [];
  // https://www.rfc-editor.org/rfc/rfc7239#section-4
  return header === "forwarded" ? hops.map((hop) => /(?:^|;)\s*for="?([^";]*)/i.exec(hop)?.[1] ?? "") : hops;
}

function readTrust(value: unknown, field: string): (address: string) => boolean {
  if (value == null) expected(field, 'the ranges of your proxies, such as ["198.51.100.0/24"]', undefined);
  refuseEmpty(value, field);
  const holds = readRanges(value, field);
  if ([value].flat().some((range) => /\/\s*0+\s*$/.test(`${range}`)))
    throw new InputError(field, "has every address, so any client could choose its own. List only your proxies.");
  return (address) => holds(parseIp(address));
}

/** The client is the nearest hop that is no proxy. `peerOf` gives the other end of the connection, if that is known. */
function behindProxies(header: string, isProxy: (address: string) => boolean, peerOf: AddressReader): AddressReader {
  return (request, info) => {
    const peer = peerOf(request, info);
    let client = peer;
    for (const hop of hopsOf(request.headers, header)) {
      // What stands left of a client, or of a hop that is no address, is only a claim.
      if ((client && !isProxy(client)) || !parseIp(hop)) break;
      client = hop.trim();
    }
    if (peer && client !== peer) noteRelayed(request);
    return client;
  };
}

/**
 * Behind proxies of your own, each of which adds to `X-Forwarded-For`. Give their number, or their ranges.
 *
 * @example
 * rateLimit({ limiter, address: forwardedAddress(1) }); // one load balancer
 * rateLimit({ limiter, address: forwardedAddress(["10.0.0.0/8"]) }); // any number, all in this range
 */
export function forwardedAddress(trustedProxies: number | readonly string[]): AddressReader {
  const given: unknown = trustedProxies;
  if (Array.isArray(given) || (typeof given === "string" && /[.:]/.test(given))) {
    const platform = platformReader();
    const peerOf: AddressReader = (request, info) => platform(request, info) ?? socketAddress(request, info);
    return behindProxies(FORWARDED_FOR, readTrust(given, "trustedProxies"), peerOf);
  }
  const count = readCount(given, "trustedProxies", 1, MAX_PROXIES);
  return ({ headers }) => headers.get(FORWARDED_FOR)?.split(",").at(-count);
}

/** Reads a `ProxyConfig`. Without one, the client is whoever connected to Cloudflare. */
export function readProxies(value: unknown, field: string): AddressReader {
  if (value === undefined) return cloudflareAddress;
  const { header = FORWARDED_FOR, trust } = readObject(value, field, ["header", "trust"]);
  const name = typeof header === "string" ? header.trim().toLowerCase() : "";
  if (!TOKEN.test(name)) expected(`${field}.header`, 'the name of a header, such as "x-forwarded-for"', header);
  return behindProxies(name, readTrust(trust, `${field}.trust`), cloudflareAddress);
}
