import type { AddressOptions } from "../../http/address.ts";
import { type Count, readCount } from "../../http/enforce.ts";
import { glob, readLimitedPaths } from "../../http/paths.ts";
import { InputError } from "../../input/errors.ts";
import { expected, readChoice, readInteger, readList, readObject, readText } from "../../input/read.ts";
import { POLICY_FIELDS, type PolicyOptions, readSettings, type Settings } from "../../limiter/options.ts";
import type { NamedRule, Rules } from "../../rules/rule.ts";
import { type Incoming, type KeySource, readKeySource } from "./keys.ts";
import { readSelector, type Selector, type SelectorConfig } from "./selector.ts";

/** `"memory"` limits in each isolate's memory. `"deny"` and `"throw"` both answer 503. */
export type Failover = "memory" | "allow" | "deny" | "throw";

/** Named rules, with the requests that they apply to. docs/gateway.md explains each field. */
export interface PolicyConfig extends PolicyOptions {
  name: string;
  rules: Rules;
  /** `[]` for a policy that only the HTTP API uses. */
  paths: string | readonly string[];
  methods?: string | readonly string[];
  hosts?: string | readonly string[];
  /** `"ip"` if absent. */
  key?: string | readonly string[];
  cost?: number;
  count?: Count;
  tier?: SelectorConfig;
  priority?: SelectorConfig;
  onStoreError?: Failover;
}

export interface Policy {
  name: string;
  /** For its limiter. */
  options: PolicyOptions;
  settings: Settings;
  paths: string[];
  methods: string[];
  hosts: string[];
  matches(incoming: Incoming, readings: string[]): boolean;
  key: KeySource;
  cost: number;
  count: Count;
  tier: Selector;
  priority: Selector;
  onStoreError: Failover | undefined;
}

/** Starts the name of every policy's limiter. The API lets no caller bring rules to such a name. */
export const POLICY_PREFIX = "policy:";

const FIELDS = [
  ...POLICY_FIELDS,
  "paths",
  "methods",
  "hosts",
  "key",
  "cost",
  "count",
  "tier",
  "priority",
  "onStoreError",
];
// biome-ignore format: a list of words
const METHODS = [
  "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY", "TRACE", "PURGE",
  "PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH",
];

export function readFailover(value: unknown, field: string): Failover | undefined {
  return value === undefined ? undefined : readChoice(value, field, ["memory", "allow", "deny", "throw"] as const);
}

function readHost(value: unknown, field: string): string {
  const host = typeof value === "string" ? value.trim() : "";
  const url = /^[^\s/:?#@,;]{1,253}$/.test(host) ? URL.parse(`http://${host}`) : null;
  if (!url) expected(field, 'a host name with no scheme or port, such as "api.example.com" or "*.example.com"', value);
  return url.hostname.replaceAll("%2A", "*").replace(/\.$/, "");
}

/** A list that narrows a policy. An empty one would match nothing or everything, and either would surprise someone. */
function readFilter(value: unknown, field: string, read: (item: unknown, at: string) => string): string[] {
  if (Array.isArray(value) && value.length === 0) throw new InputError(field, "is empty. Leave it out to match all.");
  return readList(value ?? [], field, 100, read);
}

function hasMethod(methods: string[], { method, headers }: Request): boolean {
  // Origins run their GET handler for HEAD, and many let a header choose the method.
  const override =
    headers.get("x-http-method-override") ?? headers.get("x-http-method") ?? headers.get("x-method-override");
  return [method, method === "HEAD" ? "GET" : override].some((name) => name && methods.includes(name.toUpperCase()));
}

function readCost(value: unknown, { rules, tiers }: Settings): number {
  const cost = readInteger(value, "cost");
  // A limit of 0 is meant to refuse, and a schedule or a rollover can raise one.
  const tooSmall = ({ rule, around }: NamedRule): boolean =>
    !around && rule.limit > 0 && cost > (rule.burst ?? rule.limit) + (rule.debt ?? 0) + (rule.carryMax ?? 0);
  if ([rules, ...tiers.values()].every(({ named }) => named.some(tooSmall)))
    throw new InputError("cost", "is more than a rule holds, so no request could pass. Lower it, or raise the limit.");
  return cost;
}

function read(given: Record<string, unknown>, addressing: Required<AddressOptions>): Policy {
  const name = readText(readText(given.name, "name", 64).trim(), "name", 64);
  if (given.rules == null) expected("rules", 'a rule such as "100/minute", or a list of them', undefined);
  if (given.paths == null)
    expected("paths", 'a list such as ["/*"], or [] for a policy that only the API uses', undefined);
  const options = {
    ...Object.fromEntries(POLICY_FIELDS.map((field) => [field, given[field]])),
    name: POLICY_PREFIX + name,
  };
  const settings = readSettings(options);
  const hasPath = readLimitedPaths(given.paths, "paths");
  const paths = [given.paths as string | string[]].flat();
  const methods = readFilter(given.methods, "methods", (method, at) => readChoice(method, at, METHODS));
  const hosts = readFilter(given.hosts, "hosts", readHost);
  const hostTests = hosts.map(glob);
  const priorities = [...settings.priorities].sort(([, a], [, b]) => b - a).map(([priority]) => priority);
  return {
    name,
    options,
    settings,
    paths,
    methods,
    hosts,
    matches: ({ request, url }, readings) =>
      hasPath(readings) &&
      (methods.length === 0 || hasMethod(methods, request)) &&
      (hosts.length === 0 || hostTests.some((matches) => matches(url.hostname.replace(/\.$/, "")))),
    key: readKeySource(given.key, "key", addressing),
    cost: readCost(given.cost ?? 1, settings),
    count: readCount(given.count, "count"),
    tier: readSelector(given.tier, "tier", [...settings.tiers.keys()]),
    // A request that proves nothing gets the lowest priority.
    priority: readSelector(given.priority, "priority", priorities, priorities[0]),
    onStoreError: readFailover(given.onStoreError, "onStoreError"),
  };
}

/** `outer` are the fields of the whole configuration, which TOML gives to the last policy if they stand below it. */
export function readPolicy(
  value: unknown,
  field: string,
  outer: string[],
  addressing: Required<AddressOptions>,
): Policy {
  const stray = Object.keys(readObject(value, field)).find((name) => outer.includes(name) && !FIELDS.includes(name));
  if (stray) {
    throw new InputError(
      `${field}.${stray}`,
      "is for the whole gateway. Move it above the first [[vars.EDGEGATE.policies]].",
    );
  }
  const given = readObject(value, field, FIELDS);
  try {
    return read(given, addressing);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`${field}.${error.field}`, error.message.slice(error.field.length + 2));
  }
}
