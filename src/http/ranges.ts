import { expected, readList } from "../input/read.ts";
import { carriedV4, type Ip, isV4, masked, parseIp } from "./ip.ts";

const MAX_RANGES = 10_000;
const ALL_ONES: Ip = new Array(8).fill(0xffff);

/** Its two ends, as `sortable` writes them. */
export interface Range {
  first: string;
  last: string;
}

/** Text that sorts as addresses do, with the two families apart so that no range holds both. */
function sortable(ip: Ip, v4 = isV4(ip)): string {
  return String.fromCharCode(v4 ? 4 : 6, ...ip);
}

/** The addresses that share their first `bits` with `ip`. For IPv4 those include the 96 of its mapped form. */
export interface AddressBlock {
  ip: Ip;
  bits: number;
}

/** Reads an address or a CIDR range; nothing if the text is neither. */
export function parseBlock(text: string): AddressBlock | undefined {
  const [, address = "", length] = /^([^/]{1,60})(?:\/\s*(\d{1,3})\s*)?$/.exec(text) ?? [];
  const ip = parseIp(address);
  const bits = length === undefined ? 128 : +length + (address.includes(":") ? 0 : 96);
  return !ip || bits > 128 || (isV4(ip) && bits < 96) ? undefined : { ip, bits };
}

export function rangeOf({ ip, bits }: AddressBlock): Range {
  const first = masked(ip, bits);
  const last = masked(ALL_ONES, bits).map((mask, index) => (first[index] as number) | (mask ^ 0xffff));
  return { first: sortable(first), last: sortable(last, isV4(first)) };
}

export function readRange(value: unknown, field: string): Range {
  const block = typeof value === "string" && parseBlock(value);
  return block ? rangeOf(block) : expected(field, 'an address or a range such as "192.0.2.0/24"', value);
}

interface Nested extends Range {
  /** The earliest place in the list of this range and those around it. */
  place: number;
  around?: Nested;
}

const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** The narrowest of a range and those around it that reaches as far as `point`. */
function reaching(range: Nested | undefined, point: string): Nested | undefined {
  return range && range.last < point ? reaching(range.around, point) : range;
}

/** Makes a binary search for the place in the list of the first range that holds an address; -1 if none does. */
export function rangeSearch(ranges: Range[]): (ip: Ip | undefined) => number {
  // Two CIDR ranges never overlap in part: either one holds the other, or they are apart.
  const sorted: Nested[] = ranges
    .map((range, place) => ({ ...range, place }))
    .sort((a, b) => compare(a.first, b.first) || compare(b.last, a.last))
    .filter(({ first, last }, index, all) => first !== all[index - 1]?.first || last !== all[index - 1]?.last);
  for (const [index, range] of sorted.entries()) {
    range.around = reaching(sorted[index - 1], range.first);
    range.place = Math.min(range.place, range.around?.place ?? range.place);
  }
  function placeOf(ip: Ip | undefined): number {
    if (!ip) return -1;
    const point = sortable(ip);
    let low = 0;
    let high = sorted.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sorted[middle] as Nested).first <= point) low = middle + 1;
      else high = middle;
    }
    return reaching(sorted[low - 1], point)?.place ?? -1;
  }
  return (ip) => {
    const place = placeOf(ip);
    return place < 0 && ip ? placeOf(carriedV4(ip)) : place;
  };
}

/** A test for a list of addresses and ranges. A client with no address is in none of them. */
export function readRanges(value: unknown, field: string): (ip: Ip | undefined) => boolean {
  const search = rangeSearch(readList(value, field, MAX_RANGES, readRange));
  return (ip) => search(ip) >= 0;
}
