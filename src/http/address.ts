import { InputError } from "../input/errors.ts";
import { readCount, readFunction } from "../input/read.ts";
import { formatIp, type Ip, ipKey, isPlainV4, parseIp } from "./ip.ts";
import { testAddress } from "./test-request.ts";

/** Finds a request's client address. `info` is the handler's second argument, or Hono's `c.env`. */
export type AddressReader = (request: Request, info?: unknown) => string | null | undefined;

export interface AddressOptions {
  /** How to find the client's address. If absent: as Cloudflare, Vercel or Deno gives it, whichever this runs on. */
  address?: AddressReader;
  /** IPv6 clients that share this many leading bits share a key; 64 if absent. */
  ipv6Prefix?: number;
  /** The same for IPv4; 32 if absent, so that each address has its own. */
  ipv4Prefix?: number;
}

/** `AddressOptions`, checked. */
export type Addressing = Required<AddressOptions>;
type Prefixes = Omit<Addressing, "address">;

/** A network is the smallest block that the Internet routes, and what one customer is commonly given. */
export const NETWORK: Prefixes = { ipv4Prefix: 24, ipv6Prefix: 48 };

const relayed = new WeakSet<Request>();

/** Notes that a request's connection is that of a proxy, so that what the platform says of it is not of the client. */
export function noteRelayed(request: Request): void {
  relayed.add(request);
}

/** On Cloudflare, which sets these headers itself. */
export const cloudflareAddress: AddressReader = ({ headers }) => {
  const address = headers.get("cf-connecting-ip");
  // Pseudo IPv4 puts a stand-in from 240.0.0.0/4 here. Only then is the other header known to be Cloudflare's own.
  return (address && /^2(4\d|5[0-5])\./.test(address) && headers.get("cf-connecting-ipv6")) || address;
};

/** On Vercel, which sets this header itself. */
export const vercelAddress: AddressReader = ({ headers }) => headers.get("x-real-ip");

interface ServerInfo {
  remoteAddr?: { hostname?: string };
  incoming?: { socket?: { remoteAddress?: string } };
}

/** The other end of the connection, under `Deno.serve` or @hono/node-server with no proxy in front. */
export const socketAddress: AddressReader = (_request, info) => {
  const connection = info as ServerInfo | undefined;
  return connection?.remoteAddr?.hostname ?? connection?.incoming?.socket?.remoteAddress;
};

interface Globals {
  navigator?: { userAgent?: string };
  process?: { env?: Record<string, string | undefined> };
  EdgeRuntime?: string;
  Deno?: object;
}

/** A platform's header is believed only on that platform. Anywhere else a client could send it. */
export function platformReader(): AddressReader {
  const runtime = globalThis as Globals;
  if (runtime.navigator?.userAgent === "Cloudflare-Workers") return cloudflareAddress;
  if (runtime.Deno) return socketAddress;
  // Next.js defines EdgeRuntime wherever it is hosted, but with another value.
  return runtime.EdgeRuntime === "vercel" || runtime.process?.env?.VERCEL ? vercelAddress : () => undefined;
}

/** Who sent a request. The address is looked for only when it is needed, and parsed only if it must be. */
export class Client {
  #request: Request;
  #info: unknown;
  #options: Addressing;
  #text: string | undefined;
  #isPlain = false;
  #ip: Ip | undefined;
  #key: string | undefined;
  #network: string | undefined;

  constructor(request: Request, info: unknown, options: Addressing) {
    this.#request = request;
    this.#info = info;
    this.#options = options;
  }

  #found(): string {
    if (this.#text === undefined) {
      this.#text = this.#options.address(this.#request, this.#info) ?? testAddress(this.#request) ?? "";
      this.#isPlain = isPlainV4(this.#text);
    }
    return this.#text;
  }

  /** Nothing if no address was found. */
  get ip(): Ip | undefined {
    this.#ip ??= parseIp(this.#found());
    return this.#ip;
  }

  /** The address in its usual spelling; nothing if none was found. */
  get address(): string | undefined {
    const text = this.#found();
    return this.#isPlain ? text : this.ip && formatIp(this.ip);
  }

  /** Whether the address came from a trusted proxy's header. */
  get isRelayed(): boolean {
    this.#found();
    return relayed.has(this.#request);
  }

  /** Its /24 or /48, such as `198.51.100.0/24`; nothing if no address was found. */
  get network(): string | undefined {
    if (this.#found() && (this.#isPlain || this.ip)) this.#network ??= this.keyUnder(NETWORK);
    return this.#network;
  }

  get key(): string {
    this.#key ??= this.keyUnder(this.#options);
    return this.#key;
  }

  /** Throws if no address was found, since one key for all such clients would let each shut out the others. */
  keyUnder({ ipv6Prefix, ipv4Prefix }: Prefixes): string {
    const text = this.#found();
    if (ipv4Prefix === 32 && this.#isPlain) return text;
    if (ipv4Prefix === 24 && this.#isPlain) return `${text.slice(0, text.lastIndexOf("."))}.0/24`;
    if (this.ip) return ipKey(this.ip, ipv6Prefix, ipv4Prefix);
    throw new InputError(
      "address",
      "none was found for this request. Set address to forwardedAddress(n) behind n proxies of your own, " +
        "or to socketAddress behind none (but Next.js hides the socket), or give a key.",
    );
  }
}

export function readAddressOptions({ address, ipv6Prefix, ipv4Prefix }: AddressOptions): Addressing {
  return {
    address: readFunction(address, "address") ?? platformReader(),
    ipv6Prefix: readCount(ipv6Prefix ?? 64, "ipv6Prefix", 1, 128),
    ipv4Prefix: readCount(ipv4Prefix ?? 32, "ipv4Prefix", 1, 32),
  };
}

/**
 * The key that the middleware gives a request by default, for use in keys of your own.
 *
 * @example
 * key: (c) => `${addressKey(c.req.raw, c.env)} ${c.req.path}`
 */
export function addressKey(request: Request, info?: unknown, options: AddressOptions = {}): string {
  return new Client(request, info, readAddressOptions(options)).key;
}
