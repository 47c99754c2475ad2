import type { AddressOptions } from "../../http/address.ts";
import {
  type Applies,
  type ConditionOptions,
  REQUEST_FIELDS,
  type RequestTest,
  readConditions,
} from "../../http/conditions.ts";
import { CHARGING_FIELDS, type Charging, type ChargingOptions, readCharging } from "../../http/enforce/charging.ts";
import { amountOf } from "../../http/enforce/corrected.ts";
import { checkUnitsOf } from "../../http/enforce/reported-cost.ts";
import { type KeyPart, type RequestKey, readRequestKey } from "../../http/keys/index.ts";
import { refuseEmpty } from "../../http/matcher.ts";
import type { RefusalSettings } from "../../http/refusal.ts";
import { InputError, underField } from "../../input/errors.ts";
import { expected, readChoice, readInteger, readObject, readText } from "../../input/read.ts";
import { type Cost, isUnits, readUnits } from "../../limiter/cost.ts";
import { POLICY_PREFIX } from "../../limiter/local/notices.ts";
import { canBeHeld } from "../../limiter/local/options.ts";
import { POLICY_FIELDS, type PolicyOptions, readSettings, type Settings } from "../../limiter/options.ts";
import { type LlmOptions, llm } from "../../llm/index.ts";
import { mostAtOnce } from "../../rules/bounds.ts";
import { scaleOf, shownUnit } from "../../rules/dollars.ts";
import type { NamedRule } from "../../rules/rule.ts";
import type { Rules } from "../../rules/rule-set.ts";
import { type KeySource, readKeySource } from "./keys.ts";
import { readSelector, type Selector, type SelectorConfig } from "./selector.ts";

/** `"memory"` limits in each isolate's memory. `"deny"` and `"throw"` both answer 503. */
export type Failover = "memory" | "allow" | "deny" | "throw";

type CostFunction = (request: Request) => Cost | Promise<Cost>;

/** Named rules, with the requests that they apply to. docs/gateway.md explains each field. */
export interface PolicyConfig
  extends PolicyOptions,
    ConditionOptions<[request: Request]>,
    Omit<ChargingOptions<[request: Request]>, "llm"> {
  name: string;
  rules: Rules;
  /** `[]` for a policy that only the HTTP API uses. */
  paths: string | readonly string[];
  methods?: string | readonly string[];
  hosts?: string | readonly string[];
  /** `"ip"` if absent, or with `fair` `"global"`. */
  key?: KeyPart | readonly KeyPart[];
  /** Shares the rules fairly among the clients that this key tells apart. `true` is `"network"`. */
  fair?: boolean | KeyPart | readonly KeyPart[];
  cost?: Cost | CostFunction;
  /** Meters calls to a model, in place of `cost` and `settle`. */
  llm?: boolean | LlmOptions | ChargingOptions<[]>["llm"];
  tier?: SelectorConfig;
  priority?: SelectorConfig;
  onStoreError?: Failover;
}

export interface Policy {
  name: string;
  /** For its limiter. */
  options: PolicyOptions;
  settings: Settings;
  /** As it was written, for its description. */
  given: PolicyConfig;
  paths: string[];
  hasPath: RequestTest;
  /** Whether a request meets its `paths`, `methods`, `hosts`, `when` and `except`. */
  applies: Applies<[request: Request]>;
  /** Whether a form's `_method` could bring a POST under it. */
  heedsFormMethod: boolean;
  key: KeySource;
  /** Under fair shares: what tells its clients apart. */
  client: RequestKey | undefined;
  cost: Cost | CostFunction;
  charging: Charging;
  tier: Selector;
  priority: Selector;
  onStoreError: Failover | undefined;
}

/** What a policy takes from the configuration around it. */
export interface Surroundings {
  /** The configuration's own fields, which TOML gives to the last policy if they stand below it. */
  fields: string[];
  addressing: Required<AddressOptions>;
  refusal: RefusalSettings;
}

// biome-ignore format: a list of words
const FIELDS = [
  ...POLICY_FIELDS, "paths", "methods", "hosts", "when", "except", "key", "cost", ...CHARGING_FIELDS, "tier", "priority",
  "onStoreError",
];

/** Whether `local` has any effect on the policy. */
export function canDecideLocally({ settings: { rules, tiers } }: Policy): boolean {
  return [rules, ...tiers.values()].some(canBeHeld);
}

export function readFailover(value: unknown, field: string): Failover | undefined {
  return value === undefined ? undefined : readChoice(value, field, ["memory", "allow", "deny", "throw"] as const);
}

/** The policy's own `paths`, `methods` and `hosts` are one more condition that must hold. */
function readApplies(given: PolicyConfig, hasPath: RequestTest): Policy["applies"] {
  const tests = [hasPath];
  for (const field of ["methods", "hosts"] as const) {
    if (given[field] == null) continue;
    refuseEmpty(given[field], field);
    tests.push(REQUEST_FIELDS[field](given[field], field, "any"));
  }
  const conditions = readConditions(given);
  return (incoming, args) => tests.every((test) => test(incoming)) && (!conditions || conditions(incoming, args));
}

function heedsFormMethod({ methods, when }: PolicyConfig): boolean {
  const conditions = typeof when === "function" ? [] : [when ?? []].flat();
  const lists = [methods, ...conditions.map((condition) => condition.methods)];
  return lists.some((list) => list && ![list].flat().some((method) => /post/i.test(method)));
}

function readCost(value: unknown, { rules, tiers }: Settings): Cost {
  const cost = isUnits(value) ? readUnits(value, "cost") : readInteger(value, "cost");
  // A limit of 0 is meant to refuse, and a schedule or a rollover can raise one.
  const tooSmall = ({ rule, around }: NamedRule): boolean =>
    !around && rule.limit > 0 && amountOf(cost, rule.unit && shownUnit(rule.unit)) > mostAtOnce(rule) / scaleOf(rule);
  if ([rules, ...tiers.values()].every(({ named }) => named.some(tooSmall)))
    throw new InputError("cost", "is more than a rule holds, so no request could pass. Lower it, or raise the limit.");
  return cost;
}

function readLlm(value: unknown): unknown {
  if (value === undefined || value === false) return undefined;
  if (typeof value === "function") return value;
  if (value !== true && typeof value !== "object") expected("llm", "true, or a table with prices", value);
  return llm(value === true ? {} : (value as LlmOptions));
}

function readClient(fair: unknown, addressing: Surroundings["addressing"]): RequestKey | undefined {
  if (fair === undefined || fair === false) return undefined;
  const client = readRequestKey(fair === true ? "network" : fair, "fair", addressing);
  return client.shared ? expected("fair", 'a key that tells clients apart, such as "network"', fair) : client;
}

function read(given: Record<string, unknown>, { addressing, refusal }: Surroundings): Policy {
  const name = readText(readText(given.name, "name", 64).trim(), "name", 64);
  if (given.rules == null) expected("rules", 'a rule such as "100/minute", or a list of them', undefined);
  if (given.paths == null)
    expected("paths", 'a list such as ["/*"], or [] for a policy that only the API uses', undefined);
  const client = readClient(given.fair, addressing);
  const options = {
    ...Object.fromEntries(POLICY_FIELDS.map((field) => [field, given[field]])),
    name: POLICY_PREFIX + name,
    fair: client !== undefined,
  };
  const settings = readSettings(options);
  const config = given as unknown as PolicyConfig;
  const hasPath = REQUEST_FIELDS.paths(given.paths, "paths", "any");
  const charging = readCharging({ ...given, llm: readLlm(given.llm) }, refusal);
  checkUnitsOf(given.cost, charging.settle, settings);
  const priorities = [...settings.priorities].sort(([, a], [, b]) => b - a).map(([priority]) => priority);
  return {
    name,
    options,
    settings,
    given: config,
    paths: [config.paths].flat(),
    hasPath,
    applies: readApplies(config, hasPath),
    heedsFormMethod: heedsFormMethod(config),
    key: readKeySource(given.key ?? (client && "global"), "key", addressing),
    client,
    cost: typeof config.cost === "function" ? config.cost : readCost(given.cost ?? 1, settings),
    charging,
    tier: readSelector(given.tier, "tier", [...settings.tiers.keys()]),
    // A request that proves nothing gets the lowest priority.
    priority: readSelector(given.priority, "priority", priorities, priorities[0]),
    onStoreError: readFailover(given.onStoreError, "onStoreError"),
  };
}

export function readPolicy(value: unknown, field: string, around: Surroundings): Policy {
  const isStray = (name: string): boolean => around.fields.includes(name) && !FIELDS.includes(name);
  const stray = Object.keys(readObject(value, field)).find(isStray);
  if (stray) {
    throw new InputError(
      `${field}.${stray}`,
      "is for the whole gateway. Move it above the first [[vars.EDGEGATE.policies]].",
    );
  }
  const given = readObject(value, field, FIELDS);
  try {
    return read(given, around);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw underField(`${field}.${error.field}`, error);
  }
}
