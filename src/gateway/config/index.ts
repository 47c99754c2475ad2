import { WHOLE } from "../../core/math.ts";
import { type AddressOptions, readAddressOptions } from "../../http/address.ts";
import { type ProxyConfig, readProxies } from "../../http/forwarded.ts";
import { type HeaderForm, type HeaderForms, readHeaderForms } from "../../http/headers.ts";
import { type Refusal, readRefusal } from "../../http/refusal.ts";
import { readScreen, type Screen, type ScreenOptions } from "../../http/screen.ts";
import { InputError } from "../../input/errors.ts";
import {
  expected,
  readChoice,
  readFlag,
  readList,
  readObject,
  readShare,
  readText,
  type Share,
  show,
  unquote,
} from "../../input/read.ts";
import { type DurableObjectStoreOptions, readPlacement } from "../../stores/durable/options.ts";
import { NETWORK_FIELDS } from "../../stores/network/store.ts";
import { readTimeout } from "../../stores/options.ts";
import { readConfigJson } from "../json.ts";
import { type Failover, type Policy, type PolicyConfig, readFailover, readPolicy } from "./policy.ts";

export interface StoreConfig extends DurableObjectStoreOptions {
  kind?: "durable-object" | "upstash";
  /** The Durable Object binding; `"GATES"` if absent. */
  binding?: string;
}

/** The same data as the variable `EDGEGATE`. docs/gateway.md explains each field. */
export interface GatewayConfig extends ScreenOptions {
  /** A URL, `"zone"`, `"service:<BINDING>"` or `"demo"`. Without one the gateway serves only its API. */
  origin?: string;
  policies?: readonly PolicyConfig[];
  /** For a gateway behind another proxy. */
  address?: ProxyConfig;
  ipv6Prefix?: number;
  ipv4Prefix?: number;
  headers?: HeaderForms;
  refusal?: Refusal<[request: Request]>;
  store?: StoreConfig["kind"] | StoreConfig;
  /** `"memory"` if absent. */
  onStoreError?: Failover;
  timeoutMs?: number;
  /** The share of decisions that become metrics points, and of refusals that become log lines. All if absent. */
  sample?: { metrics?: Share; logs?: Share };
  /** Keeps the last hour's counts and most refused keys in the store, for the console. Off if absent. */
  activity?: boolean;
}

export type Origin = { kind: "zone" | "demo" } | { kind: "url"; base: string } | { kind: "service"; binding: string };

/** A configuration, checked. */
export interface Config {
  origin: Origin | undefined;
  policies: Policy[];
  screen: Screen;
  addressing: Required<AddressOptions>;
  forms: HeaderForm[];
  store: StoreConfig & Required<Pick<StoreConfig, "kind" | "binding">>;
  onStoreError: Failover;
  timeoutMs: number;
  /** From 0 to 1. */
  sample: { metrics: number; logs: number };
  activity: boolean;
}

// biome-ignore format: a list of words
const FIELDS = [
  "origin", "policies", "exempt", "deny", "ipv6Prefix", "ipv4Prefix", "headers", "refusal", "store", "onStoreError",
  "timeoutMs", "sample", "activity", "address",
];
const MAX_POLICIES = 100;
const MAX_TEXT = 1_000_000;

function readOrigin(value: unknown): Origin {
  const text = typeof value === "string" ? value.trim() : "";
  const word = text.toLowerCase();
  if (word === "zone" || word === "demo") return { kind: word };
  const binding = /^service\s*:\s*(\w+)$/i.exec(text)?.[1];
  if (binding) return { kind: "service", binding };
  const url = /^https?:\/\//.test(word) ? URL.parse(text) : null;
  // The value is not shown, since it may hold a password.
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new InputError(
      "origin",
      'must be "https://<host>" with no password or query, "zone", "service:<BINDING>" or "demo".',
    );
  }
  return { kind: "url", base: url.origin + url.pathname.replace(/\/+$/, "") };
}

function readStoreConfig(value: unknown): Config["store"] {
  const given = readObject(typeof value === "string" ? { kind: value } : (value ?? {}), "store");
  const kind = readChoice(given.kind ?? "durable-object", "store.kind", ["durable-object", "upstash"] as const);
  readObject(given, "store", [
    "kind",
    ...NETWORK_FIELDS,
    ...(kind === "upstash" ? [] : ["binding", "locationHint", "jurisdiction"]),
  ]);
  for (const flag of NETWORK_FIELDS) readFlag(given[flag], `store.${flag}`, true);
  readPlacement(given, "store.");
  return { ...given, kind, binding: readText(given.binding ?? "GATES", "store.binding", 100) };
}

function parse(text: string): unknown {
  if (text.length > MAX_TEXT) throw new InputError("EDGEGATE", "is longer than 1,000,000 characters.");
  return readConfigJson(unquote(text), "EDGEGATE", "Give a table, or JSON text.");
}

/** A file in a legacy encoding arrives with U+FFFD for its accents, and a path spelled so would limit nothing. */
function refuseGarbled(_key: string, value: unknown): unknown {
  if (typeof value !== "string" || !value.includes("\ufffd")) return value;
  throw new InputError("EDGEGATE", `has unreadable characters in ${show(value)}. Save the file as UTF-8.`);
}

/**
 * Checks a configuration, given as data or as JSON text. It needs no binding, so a deploy script can run it too.
 * `standIn` is the origin if it names none.
 */
export function readConfig(input: unknown, standIn?: Origin): Config {
  if (input === undefined)
    expected("EDGEGATE", "a [vars.EDGEGATE] table in wrangler.toml, or an argument to createGateway", input);
  const given = readObject(typeof input === "string" ? parse(input) : input, "EDGEGATE", FIELDS);
  const origin = given.origin === undefined ? standIn : readOrigin(given.origin);
  if (origin && given.policies == null)
    expected("policies", "at least one [[vars.EDGEGATE.policies]], or [] to limit nothing", undefined);
  const addressing = readAddressOptions({ ...given, address: readProxies(given.address, "address") });
  const refusal = readRefusal(given.refusal, "refusal");
  const policies = readList(given.policies ?? [], "policies", MAX_POLICIES, (item, at) =>
    readPolicy(item, at, { fields: FIELDS, addressing, refusal }),
  );
  for (const [index, { name, paths }] of policies.entries()) {
    const first = policies.findIndex((other) => other.name.toLowerCase() === name.toLowerCase());
    if (first < index)
      throw new InputError(`policies[${index}].name`, `is already the name of policies[${first}]. Rename one.`);
    if (!origin && paths.length > 0) expected("origin", 'a URL, "zone", "service:<BINDING>" or "demo"', undefined);
  }
  const sample = readObject(given.sample ?? {}, "sample", ["metrics", "logs"]);
  const config: Config = {
    origin,
    policies,
    screen: readScreen(given),
    addressing,
    forms: readHeaderForms(given.headers, "headers"),
    store: readStoreConfig(given.store),
    onStoreError: readFailover(given.onStoreError, "onStoreError") ?? "memory",
    timeoutMs: readTimeout(given.timeoutMs),
    sample: {
      metrics: readShare(sample.metrics ?? 1, "sample.metrics") / WHOLE,
      logs: readShare(sample.logs ?? 1, "sample.logs") / WHOLE,
    },
    activity: readFlag(given.activity, "activity", false),
  };
  JSON.stringify(given, refuseGarbled);
  return config;
}
