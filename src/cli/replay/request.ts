import type { Entry } from "../logs/entry.ts";

const NEVER_ABORTED = new AbortController().signal;

/** A client can send anything as the host, and many logs have none. */
function usableHost(host: string): string {
  return /^[\w.:[\]-]+$/.test(host) && URL.canParse(`https://${host}`) ? host : "unknown.invalid";
}

/**
 * As much of a `Request` as policies read. Node's own is slow to make, and it refuses methods and
 * headers that logs do hold.
 */
class LoggedRequest {
  readonly url: string;
  readonly method: string;
  readonly cf: object;
  readonly body = null;
  readonly bodyUsed = false;
  readonly signal = NEVER_ABORTED;
  #entry: Entry;

  constructor(entry: Entry) {
    const { host = "", path = "/", method, asn, country, verifiedBot } = entry;
    this.url = `https://${usableHost(host)}${path.startsWith("/") ? "" : "/"}${path}`;
    this.method = method?.toUpperCase() || "GET";
    this.cf = { asn: asn || undefined, country: country?.toUpperCase() || undefined, botManagement: { verifiedBot } };
    this.#entry = entry;
  }

  get headers(): Pick<Headers, "get" | "has"> {
    return this;
  }

  get(name: string): string | null {
    const { address, headers } = this.#entry;
    const header = name.toLowerCase();
    if (header === "cf-connecting-ip") return address;
    return (Object.hasOwn(headers, header) && headers[header]) || null;
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }
}

/** The request as it would have reached the gateway. */
export function requestOf(entry: Entry): Request {
  return new LoggedRequest(entry) as unknown as Request;
}

const responses = new Map<number, Response>();

/** The origin's answer. One whose status was not recorded is taken for a success. */
export function responseOf({ status = 0 }: Pick<Entry, "status">): Response {
  const known = Number.isInteger(status) && status >= 200 && status < 600 ? status : 200;
  const response = responses.get(known) ?? new Response(null, { status: known });
  responses.set(known, response);
  return response;
}
