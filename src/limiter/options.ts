import { DAY, readDuration } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import {
  expected,
  readChoice,
  readFlag,
  readFunction,
  readObject,
  readShare,
  readText,
  type Share,
} from "../input/read.ts";
import { type RuleSet, type Rules, readRules } from "../rules/rule-set.ts";
import { memoryStore } from "../stores/memory/store.ts";
import { readStore, readTimeout } from "../stores/options.ts";
import { MAX_NAME, type Store, type StoreError } from "../stores/store.ts";
import type { Decision } from "./decision.ts";
import { type Instance, instanceOf } from "./instance.ts";
import { type LocalOptions, readSlack } from "./local/options.ts";

/** How reported overload cuts a gate's limits, and how they recover. */
export interface AdaptiveOptions {
  /** What a cut leaves of the present limit; a half if absent. */
  factor?: Share;
  /** The least that cuts leave of the configured limit; a tenth if absent. */
  floor?: Share;
  /** What each step of recovery gives back of the configured limit; a tenth if absent. */
  step?: Share;
  /** The time between steps; `"10s"` if absent. */
  every?: string;
}

/** The part of a limiter's options that is plain data, and so also serves as a gateway policy. */
export interface PolicyOptions {
  /** Keeps this limiter's gates apart from others' on a shared store; `"default"` if absent. */
  name?: string;
  rules?: Rules;
  /** Other rules, which a call chooses by name. Rules of one algorithm and window share what was used. */
  tiers?: Record<string, Rules>;
  /** For each priority, the share of the gate that its calls leave free. A call without one may use all. */
  priorities?: Record<string, Share>;
  /** How long a refusal blocks the key, such as `"15m"`. */
  penalty?: string;
  adaptive?: boolean | AdaptiveOptions;
  /** Decides, counts and reports, but lets everything through. */
  shadow?: boolean;
  /** `false` allows everything without calling the store. A function is asked at each call. */
  enabled?: boolean | (() => boolean);
  /** Answers for a busy key from units taken ahead. With `slack`, a quiet key never reaches the store. */
  local?: boolean | LocalOptions;
}

export interface DecisionEvent {
  name: string;
  key: string;
  /** 1 for a table of units, which the receipt holds. */
  cost: number;
  tier?: string;
  /** Epoch milliseconds. */
  time: number;
  decision: Decision;
}

type OutageAnswer = "throw" | "allow" | "deny";

/** Chooses the answer to one call that has met an outage. `true` allows it, and `false` denies it. */
type OutageFunction = (
  error: StoreError,
  call: { name: string; key: string },
) => OutageAnswer | boolean | Promise<OutageAnswer | boolean>;

export interface LimiterOptions extends PolicyOptions {
  /** Under overload, refuses first the clients that have asked most. A rule with no algorithm is then a token bucket. */
  fair?: boolean;
  /** A new `memoryStore()` if absent. */
  store?: Store;
  /** What answers while the store is down; `"throw"` if absent. `"memory"` is a second store in this instance. */
  onStoreError?: OutageAnswer | "memory" | Store | OutageFunction;
  /** Bounds every store call; 5000 if absent. */
  timeoutMs?: number;
  /** Hears the outcome of each `limit`, `reserve` and `wait`. What it throws is ignored. */
  onDecision?: (event: DecisionEvent) => unknown;
  /** Hears each failure of the store, whatever `onStoreError` then does. What it throws is ignored. */
  onError?: (error: Error) => unknown;
}

/** A limiter's options, checked. */
export interface Settings extends Pick<LimiterOptions, "onDecision" | "onError"> {
  /** As they were given. */
  options: LimiterOptions;
  name: string;
  /** With a key behind it, tells this limiter's gate from all others. */
  gatePrefix: string;
  rules: RuleSet;
  tiers: Map<string, RuleSet>;
  /** Those of its rules and tiers. */
  units: string[];
  local: boolean;
  /** 0 without any. */
  slack: number;
  priorities: Map<string, number>;
  penalty: number | undefined;
  cut: number[] | undefined;
  shadow: boolean;
  fair: boolean;
  isEnabled(): boolean;
  store: Store;
  /** What this instance knows of the store. */
  instance: Instance;
  /** The store that answers while the first is down, if there is one. */
  secondStore: Store | undefined;
  onStoreError: OutageAnswer | "second" | OutageFunction;
  timeoutMs: number;
}

export const POLICY_FIELDS = [
  "name",
  "rules",
  "tiers",
  "priorities",
  "penalty",
  "adaptive",
  "shadow",
  "enabled",
  "local",
  "fair",
];
const LIMITER_FIELDS = [...POLICY_FIELDS, "store", "onStoreError", "timeoutMs", "onDecision", "onError"];

function readTable<T>(value: unknown, field: string, read: (item: unknown, at: string) => T): Map<string, T> {
  return new Map(
    Object.entries(readObject(value ?? {}, field)).map(([name, item]) => [name, read(item, `${field}.${name}`)]),
  );
}

function readCut(value: unknown): number[] | undefined {
  if (value === undefined || value === false) return;
  const given = value === true ? {} : readObject(value, "adaptive", ["factor", "floor", "step", "every"]);
  const every = readDuration(given.every ?? "10s", "adaptive.every");
  if (every > DAY) expected("adaptive.every", "at most a day", given.every);
  return [
    readShare(given.factor ?? 0.5, "adaptive.factor"),
    readShare(given.floor ?? 0.1, "adaptive.floor"),
    readShare(given.step ?? 0.1, "adaptive.step", 0.001),
    every,
  ];
}

function readEnabled(value: LimiterOptions["enabled"]): () => boolean {
  if (typeof value === "function") return () => readFlag(value(), "enabled()", true);
  const isEnabled = readFlag(value, "enabled", true);
  return () => isEnabled;
}

function readOnStoreError(
  value: LimiterOptions["onStoreError"] = "throw",
  instance: Instance,
): Pick<Settings, "onStoreError" | "secondStore"> {
  if (typeof value === "function") return { onStoreError: value, secondStore: undefined };
  if (typeof value !== "string") return { onStoreError: "second", secondStore: readStore(value, "onStoreError") };
  const choice = readChoice(value, "onStoreError", ["throw", "allow", "deny", "memory"] as const);
  return choice === "memory"
    ? readOnStoreError(instance.memory, instance)
    : { onStoreError: choice, secondStore: undefined };
}

export function readSettings(options: LimiterOptions): Settings {
  readObject(options, "options", LIMITER_FIELDS);
  const name = readText(options.name ?? "default", "name", MAX_NAME);
  const { penalty } = options;
  const fair = readFlag(options.fair, "fair", false);
  const rules = readRules(options.rules, "rules", fair);
  const tiers = readTable(options.tiers, "tiers", (tier, at) => readRules(tier, at, fair));
  const sets = [rules, ...tiers.values()];
  const slack = readSlack(options.local, sets);
  if (fair && penalty !== undefined)
    throw new InputError("penalty", "would shut out everyone under fair. Leave it out.");
  if (fair && slack) throw new InputError("local.slack", "cannot go with fair. Use local: true.");
  const store = readStore(options.store ?? memoryStore(), "store");
  const instance = instanceOf(store);
  return {
    options,
    name,
    gatePrefix: `${name.length}:${name}`,
    rules,
    tiers,
    units: sets.flatMap((set) => set.units),
    local: Boolean(options.local),
    slack,
    fair,
    priorities: readTable(options.priorities, "priorities", (share, at) => readShare(share, at)),
    penalty: penalty === undefined ? undefined : readDuration(penalty, "penalty"),
    cut: readCut(options.adaptive),
    shadow: readFlag(options.shadow, "shadow", false),
    isEnabled: readEnabled(options.enabled),
    store,
    instance,
    ...readOnStoreError(options.onStoreError, instance),
    timeoutMs: readTimeout(options.timeoutMs),
    onDecision: readFunction(options.onDecision, "onDecision"),
    onError: readFunction(options.onError, "onError"),
  };
}

/** A tier or a priority, by its name in any case. */
export function pick<T>(table: Map<string, T>, name: string, field: string): T {
  return table.get(name) ?? (table.get(readChoice(name, field, [...table.keys()])) as T);
}
