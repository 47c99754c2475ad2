import type { Incoming } from "../../http/incoming.ts";
import type { Ip } from "../../http/ip.ts";
import { parseBlock, type Range, rangeOf, rangeSearch } from "../../http/ranges.ts";

/** Each denied address, range and ASN, with the end of its denial. */
export type Denials = ReadonlyMap<string, number>;

interface Search {
  /** When the first of its ranges ends. */
  until: number;
  holds(ip: Ip | undefined): boolean;
}

const searches = new WeakMap<Denials, Search>();

function rangeIn(client: string): Range | undefined {
  const block = parseBlock(client);
  return block && rangeOf(block);
}

function searchOf(denials: Denials, now: number): Search {
  const live = [...denials].filter(([, until]) => until > now);
  const search = rangeSearch(live.flatMap(([client]) => rangeIn(client) ?? []));
  return { until: Math.min(...live.map(([, until]) => until)), holds: (ip) => search(ip) >= 0 };
}

export function isDenied(incoming: Incoming, denials: Denials): boolean {
  if (denials.size === 0) return false;
  const { client, asn } = incoming;
  const now = Date.now();
  if (asn && (denials.get(asn) ?? 0) > now) return true;
  let search = searches.get(denials);
  if (!search || search.until <= now) {
    search = searchOf(denials, now);
    searches.set(denials, search);
  }
  return search.holds(client.ip);
}

/** A denial that holds all of an address or a range. */
export function denialAround(client: string, denials: Denials): string | undefined {
  const inner = rangeIn(client);
  return [...denials.keys()].find((other) => {
    const outer = rangeIn(other);
    return inner && outer && outer.first <= inner.first && inner.last <= outer.last;
  });
}
