// Where a replay cannot show what the gateway would really do.
import type { Policy } from "../../gateway/config/policy.ts";
import { parseIp } from "../../http/ip.ts";
import { readRanges } from "../../http/ranges.ts";
import { counted } from "../text.ts";

/** The log's field for each condition, and for each part of a key. */
const FIELDS: Record<string, string> = {
  paths: "path",
  path: "path",
  query: "path",
  methods: "method",
  hosts: "host",
  host: "host",
  countries: "country",
  country: "country",
  asns: "asn",
  asn: "asn",
  verifiedBot: "verifiedBot",
  cookies: "header:cookie",
  cookie: "header:cookie",
  body: "body",
};

/** For a part of a key, or the source of a tier, such as `"asn"` or `"header:x-api-key"`. */
function fieldOfSource(source: unknown): string | undefined {
  const [kind = "", name] = typeof source === "string" ? source.toLowerCase().split(":") : [];
  const bare = kind.trim().replace(/s$/, "");
  return bare === "header" ? `header:${name?.trim()}` : FIELDS[bare];
}

function fieldsOfCondition(condition: object): (string | undefined)[] {
  return Object.entries(condition).flatMap(([name, value]) => {
    if (name === "headers") return Object.keys(value).map((header) => fieldOfSource(`header:${header}`));
    return value === undefined || `${value}` === "/*" ? [] : [FIELDS[name]];
  });
}

function fieldsOfResponse({ given, charging, settings }: Policy): (string | false)[] {
  const byHeader = [given.success ?? []].flat().some((condition) => "headers" in condition);
  return [
    (charging.count !== "all" || settings.cut !== undefined) && "status",
    (byHeader || given.settle !== undefined) && "response headers",
    Boolean(given.llm) && "body",
    settings.rules.leased && "duration",
  ];
}

/** The fields that a policy goes by and the log does not have. */
export function lackedBy(policy: Policy, fields: Set<string>): string[] {
  const { paths, methods, hosts, when, except, tier, priority } = policy.given;
  const conditions = [{ paths, methods, hosts }, when ?? [], except ?? []].flat();
  const lookUps = [tier, priority].map((selector) => typeof selector === "object" && selector.from);
  const sources = [policy.key.parts, policy.client?.parts.map(({ label }) => label) ?? [], lookUps].flat();
  const needed = [...conditions.flatMap(fieldsOfCondition), ...sources.map(fieldOfSource), ...fieldsOfResponse(policy)];
  return [...new Set(needed)].filter((field): field is string => Boolean(field) && !fields.has(field as string));
}

// https://www.cloudflare.com/ips/
// biome-ignore format: a list of words
const CLOUDFLARE = [
  "103.21.244.0/22", "103.22.200.0/22", "103.31.4.0/22", "104.16.0.0/13", "104.24.0.0/14", "108.162.192.0/18",
  "131.0.72.0/22", "141.101.64.0/18", "162.158.0.0/15", "172.64.0.0/13", "173.245.48.0/20", "188.114.96.0/20",
  "190.93.240.0/20", "197.234.240.0/22", "198.41.128.0/17", "2400:cb00::/32", "2405:8100::/32", "2405:b500::/32",
  "2606:4700::/32", "2803:f800::/32", "2a06:98c0::/29", "2c0f:f248::/32",
];
const PRIVATE = ["10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::/64", "fc00::/7"];
/** No proxy has more addresses than this. */
const MAX_PROXIES = 100_000;

function shareIn(ranges: string[], clients: Map<string, number>, requests: number): number {
  const holds = readRanges(ranges, "ranges");
  let within = 0;
  for (const [key, count] of clients) if (holds(parseIp(key.replace(/\/\d+$/, "")))) within += count;
  return within / requests;
}

/** A warning if the log seems to have a proxy's addresses in place of the visitors'. */
export function proxyWarning(clients: Map<string, number>, requests: number): string | undefined {
  if (clients.size > MAX_PROXIES) return;
  const mend =
    "Have the server log the visitor's address (real_ip in nginx, mod_remoteip in Apache). " +
    "Or, if the log has X-Forwarded-For, set address in the configuration.";
  if (shareIn(CLOUDFLARE, clients, requests) >= 0.9)
    return `The requests come from the addresses of Cloudflare's proxy, so the clients here are not your visitors. ${mend}`;
  const areFew = clients.size <= 10 && requests >= 50 && requests >= 10 * clients.size;
  const arePrivate = clients.size <= 30 && requests > clients.size && shareIn(PRIVATE, clients, requests) >= 0.9;
  if (!areFew && !arePrivate) return;
  const few = counted(clients.size, "address", "addresses");
  return `All requests come from ${few}, as they do behind a proxy. If so, the clients here are not your visitors. ${mend}`;
}
