import { InputError } from "../input/errors.ts";
import { expected, readChoice, readFlag, readList } from "../input/read.ts";
import { warnOnce } from "../input/warn.ts";
import { parseAsn, parseCountry, warnOffCloudflare } from "./groups.ts";
import { cookieValues, headerValues, type Incoming } from "./incoming.ts";
import { type Bias, readConditionList, readNamedValues, type ValuePatterns } from "./matcher.ts";
import { readExemptPaths, readLimitedPaths } from "./paths.ts";
import { anyPattern } from "./patterns.ts";
import { readRanges } from "./ranges.ts";

/** Holds for a request if all its fields do. docs/gateway.md explains each. */
export interface RequestCondition {
  paths?: string | readonly string[];
  methods?: string | readonly string[];
  hosts?: string | readonly string[];
  ips?: string | readonly string[];
  countries?: string | readonly string[];
  /** Autonomous systems, such as `64500` or `"AS64500"`. */
  asns?: number | string | readonly (number | string)[];
  /** Whether Cloudflare says that the client is a crawler that it has verified. */
  verifiedBot?: boolean;
  headers?: ValuePatterns;
  cookies?: ValuePatterns;
  query?: ValuePatterns;
}

export type RequestTest = (incoming: Incoming) => boolean;

const MAX_ASNS = 10_000;
// biome-ignore format: a list of words
const METHODS = [
  "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE", "PURGE",
  "PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH",
];

function readHost(value: unknown, field: string): string {
  const host = typeof value === "string" ? value.trim() : "";
  const url = /^[^\s/:?#@,;]{1,253}$/.test(host) && URL.canParse(`http://${host}`) && new URL(`http://${host}`);
  if (!url) expected(field, 'a host name with no scheme or port, such as "api.example.com" or "*.example.com"', value);
  return url.hostname.replaceAll("%2A", "*").replace(/\.$/, "");
}

/** A country code, in lower case. */
function readCountry(value: unknown, field: string): string {
  return (
    (typeof value === "string" && parseCountry(value)) || expected(field, 'a country code such as "US" or "GB"', value)
  );
}

function readAsn(value: unknown, field: string): string {
  const asn = (typeof value === "string" || typeof value === "number") && parseAsn(`${value}`);
  return asn || expected(field, 'an ASN such as 64500 or "AS64500"', value);
}

/** How each field of a condition is read. A policy's own `paths`, `methods` and `hosts`, `exempt` and `deny` use these too. */
export const REQUEST_FIELDS = {
  paths(value, field, bias) {
    if (bias === "any") {
      const matches = readLimitedPaths(value, field);
      // Every path meets this, so none need be parsed and read.
      return [value].flat().includes("/*") ? () => true : ({ paths }) => matches(paths);
    }
    const matches = readExemptPaths(value, field);
    return ({ request }) => matches(request.url);
  },
  methods(value, field, bias) {
    const listed = new Set(readList(value, field, 100, (method, at) => readChoice(method, at, METHODS)));
    // Origins run their GET handler for HEAD.
    if (listed.has("GET")) listed.add("HEAD");
    const isListed = (method: string): boolean => listed.has(method);
    if (bias === "every") return ({ methods }) => methods.every(isListed);
    return (incoming) => isListed(incoming.request.method) || incoming.methods.some(isListed);
  },
  hosts(value, field) {
    const matches = anyPattern(readList(value, field, 100, readHost));
    return ({ host }) => matches(host);
  },
  ips(value, field) {
    const holds = readRanges(value, field);
    return ({ client }) => {
      if (!client.ip) warnOnce(`${field}: a request had no address, so it matched none of these. Set address.`);
      return holds(client.ip);
    };
  },
  countries(value, field) {
    const listed = new Set(readList(value, field, 300, readCountry));
    return (incoming) => {
      if (!incoming.cf) warnOnce(`${field}: only Cloudflare tells a request's country. Elsewhere, give a function.`);
      return listed.has(incoming.country ?? "");
    };
  },
  asns(value, field) {
    const listed = new Set(readList(value, field, MAX_ASNS, readAsn));
    return (incoming) => {
      warnOffCloudflare(incoming, field, "so a request matched none of these");
      return listed.has(incoming.asn ?? "");
    };
  },
  verifiedBot(value, field) {
    const wanted = readFlag(value, field, false);
    return (incoming) => {
      warnOffCloudflare(incoming, field, "so a request was taken for no verified bot");
      return incoming.isVerifiedBot === wanted;
    };
  },
  headers: (value, field, bias) =>
    readNamedValues(value, field, bias, "header", ({ request }: Incoming, name) => {
      const whole = request.headers.get(name);
      if (whole === null) return [];
      return bias === "any" ? [whole, ...headerValues(whole)] : [whole];
    }),
  cookies: (value, field, bias) =>
    readNamedValues(value, field, bias, "cookie", ({ request }: Incoming, name) => cookieValues(request.headers, name)),
  query: (value, field, bias) =>
    readNamedValues(value, field, bias, "parameter", ({ url }: Incoming, name) => url.searchParams.getAll(name)),
} satisfies Record<keyof RequestCondition, (value: unknown, field: string, bias: Bias) => RequestTest>;

/** The options that say which requests a limit is for. A function gets `Args`. */
export interface ConditionOptions<Args extends unknown[]> {
  /** The limit is only for requests that meet this condition, or any in a list. */
  when?: RequestCondition | readonly RequestCondition[] | ((...args: Args) => boolean | Promise<boolean>);
  /** The limit is not for requests that plainly meet this condition, or any in a list. */
  except?: RequestCondition | readonly RequestCondition[] | ((...args: Args) => boolean | Promise<boolean>);
}

export type Applies<Args> = (incoming: Incoming, args: Args) => boolean | Promise<boolean>;

function readTest<Args extends unknown[]>(value: unknown, field: string, bias: Bias): Applies<Args> {
  if (typeof value === "function") return async (_incoming, args) => Boolean(await value(...args));
  return readConditionList(value, field, bias, REQUEST_FIELDS);
}

/** Joins `when` and `except` into one test; nothing if there is neither. */
export function readConditions<Args extends unknown[]>(given: ConditionOptions<Args>): Applies<Args> | undefined {
  if (given.when === undefined && given.except === undefined) return;
  if (Array.isArray(given.when) && given.when.length === 0)
    throw new InputError("when", "is empty. Leave it out to match all.");
  const when = given.when === undefined ? () => true : readTest<Args>(given.when, "when", "any");
  const except = readTest<Args>(given.except ?? [], "except", "every");
  if (typeof given.when !== "function" && typeof given.except !== "function")
    return (incoming, args) => when(incoming, args) && !except(incoming, args);
  return async (incoming, args) => (await when(incoming, args)) && !(await except(incoming, args));
}
