/** An address as eight 16-bit groups. IPv4 is held in its mapped form, so both spellings are one address. */
export type Ip = number[];

const MAPPED = [0, 0, 0, 0, 0, 0xffff];

const hexGroups = (groups: number[]): string => groups.map((group) => group.toString(16)).join(":");

function parseV4(text: string): number[] | undefined {
  const match = /^(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})\.(0|[1-9]\d{0,2})$/.exec(text);
  if (!match) return;
  const [a, b, c, d] = match.slice(1).map(Number) as [number, number, number, number];
  return (a | b | c | d) > 255 ? undefined : [a * 256 + b, c * 256 + d];
}

function parseV6(text: string): Ip | undefined {
  const last = text.lastIndexOf(":") + 1;
  const v4 = parseV4(text.slice(last));
  const plain = v4 ? text.slice(0, last) + hexGroups(v4) : text;
  const [left = [], right, more] = plain.split("::").map((half) => (half ? half.split(":") : []));
  const gap = 8 - left.length - (right?.length ?? 0);
  if (more || (right ? gap < 1 : gap !== 0)) return;
  const groups = [...left, ...new Array<string>(gap).fill("0"), ...(right ?? [])];
  return groups.every((group) => /^[\da-f]{1,4}$/i.test(group))
    ? groups.map((group) => Number.parseInt(group, 16))
    : undefined;
}

/** Reads an address, with or without brackets, a port or a zone. */
export function parseIp(typed: string): Ip | undefined {
  if (typed.length > 100) return;
  const text = typed.trim();
  const v4 = parseV4(text.replace(/:\d{1,5}$/, ""));
  return v4 ? [...MAPPED, ...v4] : parseV6((/^\[(.*)\](:\d{1,5})?$/.exec(text)?.[1] ?? text).replace(/%[\w.-]+$/, ""));
}

export function isV4(ip: Ip): boolean {
  return MAPPED.every((group, index) => ip[index] === group);
}

/** The address with all but its first `bits` set to 0. */
export function masked(ip: Ip, bits: number): Ip {
  return ip.map((group, index) => group & (0xffff0000 >>> Math.max(0, Math.min(16, bits - 16 * index))));
}

export function formatIp(ip: Ip): string {
  const [high = 0, low = 0] = ip.slice(6);
  if (isV4(ip)) return `${high >> 8}.${high & 255}.${low >> 8}.${low & 255}`;
  // The URL parser writes the shortest form.
  return new URL(`http://[${hexGroups(ip)}]`).hostname.slice(1, -1);
}

/** How the addresses start that a translator gives to IPv4 clients, whose own address is the last 32 bits. */
const TRANSLATED = [
  /^64:ff9b:0:0:0:0$/, // NAT64, RFC 6052
  /^64:ff9b:1:\w+:0:0$/, // a network's own NAT64, RFC 8215
  /^0:0:0:0:ffff:0$/, // SIIT, RFC 2765
];

/** The IPv4 client that an IPv6 address stands for, if it does. Such clients all have the same first 64 bits. */
export function carriedV4(ip: Ip): Ip | undefined {
  const [first, second, , , , , high = 0, low = 0] = ip;
  // Teredo, RFC 4380, inverts the bits.
  if (first === 0x2001 && second === 0) return [...MAPPED, high ^ 0xffff, low ^ 0xffff];
  if ((first !== 0x64 && first !== 0) || isV4(ip)) return;
  const start = hexGroups(ip.slice(0, 6));
  return TRANSLATED.some((pattern) => pattern.test(start)) ? [...MAPPED, high, low] : undefined;
}

/** The key of a client: its network, within which it can pick addresses at will, or else its IPv4 address. */
export function ipKey(address: Ip, ipv6Prefix: number, ipv4Prefix = 32): string {
  const ip = carriedV4(address) ?? address;
  if (!isV4(ip)) return `${formatIp(masked(ip, ipv6Prefix))}/${ipv6Prefix}`;
  return ipv4Prefix === 32 ? formatIp(ip) : `${formatIp(masked(ip, 96 + ipv4Prefix))}/${ipv4Prefix}`;
}

/** Whether text is an IPv4 address just as `formatIp` writes it, so that it need not be parsed. */
export function isPlainV4(text: string): boolean {
  return /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)\.){3}(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)$/.test(text);
}
