import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { DAY } from "../input/duration.ts";
import { readInteger, readText } from "../input/read.ts";
import type { RuleSet } from "../rules/rule.ts";
import { callStore } from "../stores/network/call-store.ts";
import { checked } from "../stores/network/failures.ts";
import { type GateId, isOutage, MAX_KEY, type Store } from "../stores/store.ts";
import { type Decision, decisionWithoutRules, toDecision } from "./decision.ts";
import { pick, type Settings } from "./options.ts";
import { nextReceiptId } from "./receipts.ts";
import { notify } from "./timing.ts";

export interface CallOptions {
  /** Whole units; 1 if absent. */
  cost?: number;
  /** One of the limiter's `tiers`; its `rules` if absent. */
  tier?: string;
  /** One of the limiter's `priorities`; the highest if absent. */
  priority?: string;
}

/** A decision that is under way. */
interface Call {
  settings: Settings;
  set: RuleSet;
  gate: Required<GateId>;
  tier: string | undefined;
  operation: Operation;
}

export function gateOf({ name }: Settings, key: string): Required<GateId> {
  return { name, key: readText(key, "key", MAX_KEY) };
}

export function rulesOf(settings: Settings, tier: string | undefined): RuleSet {
  return tier === undefined ? settings.rules : pick(settings.tiers, tier, "tier");
}

export function clockOf({ store }: Settings): number {
  return store.now?.() ?? Date.now();
}

/** Sends operations to a store. Any failure is reported to `onError` and thrown. */
export async function send(settings: Settings, store: Store, gate: GateId, operations: Operation[]): Promise<Result[]> {
  try {
    return checked(await callStore(store, gate, operations, settings.timeoutMs));
  } catch (error) {
    notify(settings.onError, error as Error);
    throw error;
  }
}

/** Makes one decision. It is no promise if the store answers at once, which spares the memory store a turn. */
export function decide(
  settings: Settings,
  kind: "take" | "peek",
  key: string,
  { cost = 1, tier, priority }: CallOptions,
  maxWait: number,
): Decision | Promise<Decision> {
  const gate = gateOf(settings, key);
  const set = rulesOf(settings, tier);
  const keep = priority === undefined ? 0 : pick(settings.priorities, priority, "priority");
  const operation: Operation = {
    kind,
    rules: set.at(set.zoned ? clockOf(settings) : 0),
    cost: readInteger(cost, "cost"),
  };
  if (!settings.enabled || set.named.length === 0) return decisionWithoutRules();
  // A rule that follows a time zone carries its dates for only a few days ahead.
  if (maxWait > 0 && !settings.shadow) operation.maxWait = set.zoned ? Math.min(maxWait, DAY) : maxWait;
  if (keep > 0) operation.keep = keep;
  // A call that is willing to wait is told to ask again, which is no offence. One of lower priority must not shut
  // higher ones out.
  if (settings.penalty !== undefined && maxWait === 0 && keep === 0) operation.blockFor = settings.penalty;

  const call: Call = { settings, set, gate, tier, operation };
  try {
    const answer = callStore(settings.store, gate, [operation], settings.timeoutMs);
    return Array.isArray(answer) ? finish(call, checked(answer), false) : finishLater(call, answer);
  } catch (error) {
    return recover(call, error);
  }
}

async function finishLater(call: Call, answer: Promise<Result[]>): Promise<Decision> {
  try {
    return finish(call, checked(await answer), false);
  } catch (error) {
    return recover(call, error);
  }
}

function finish({ settings, set, gate, tier, operation }: Call, results: Result[], degraded: boolean): Decision {
  const result = results[0] as Result;
  const decision = toDecision(result, set.named);
  decision.degraded = degraded;
  if (decision.allowed && operation.kind === "take") {
    decision.receipt = {
      id: nextReceiptId(),
      name: gate.name,
      key: gate.key,
      cost: operation.cost ?? 0,
      at: result.at,
    };
    if (tier !== undefined) decision.receipt.tier = tier;
    if (degraded) decision.receipt.fallback = true;
  }
  return settings.shadow ? letThrough(decision) : decision;
}

async function recover(call: Call, error: unknown): Promise<Decision> {
  const { onStoreError, onError, shadow } = call.settings;
  notify(onError, error as Error);
  if (isOutage(error) && typeof onStoreError === "object") {
    return finish(call, await send(call.settings, onStoreError, call.gate, [call.operation]), true);
  }
  // A policy on trial must not break the traffic that it watches.
  if (!shadow && (!isOutage(error) || onStoreError === "throw")) throw error;
  const decision = { ...decisionWithoutRules(onStoreError === "deny" ? "store-error" : undefined), degraded: true };
  return shadow ? letThrough(decision) : decision;
}

function letThrough({ reason, ...decision }: Decision): Decision {
  return { ...decision, allowed: true, retryAfterMs: 0, shadow: reason ?? "allowed" };
}
