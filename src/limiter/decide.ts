import type { Operation, Result } from "../core/types.ts";
import { DAY } from "../rules/duration.ts";
import { readInteger, readText } from "../rules/read.ts";
import type { RuleSet } from "../rules/rule.ts";
import { callStore, checked } from "../stores/guard.ts";
import { isOutage, MAX_KEY, type Store } from "../stores/store.ts";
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

export function gateOf(settings: Settings, key: string): string {
  return settings.prefix + readText(key, "key", MAX_KEY);
}

export function rulesOf(settings: Settings, tier: string | undefined): RuleSet {
  return tier === undefined ? settings.rules : pick(settings.tiers, tier, "tier");
}

export function clockOf({ store }: Settings): number {
  return store.now?.() ?? Date.now();
}

/** Sends operations to a store. Any failure is reported to `onError` and thrown. */
export async function send(settings: Settings, store: Store, gate: string, operations: Operation[]): Promise<Result[]> {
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
  // A call that is willing to wait is told to ask again, which is no offence.
  if (settings.penalty !== undefined && maxWait === 0) operation.blockFor = settings.penalty;

  const finish = (results: Result[], degraded?: boolean): Decision => {
    const result = results[0] as Result;
    const decision = toDecision(result, set.named);
    if (decision.allowed && kind === "take") {
      decision.receipt = { id: nextReceiptId(), name: settings.name, key, cost, at: result.at };
      if (tier !== undefined) decision.receipt.tier = tier;
      if (degraded) decision.receipt.fallback = true;
    }
    if (degraded) decision.degraded = true;
    return settings.shadow ? letThrough(decision) : decision;
  };

  const recover = async (error: unknown): Promise<Decision> => {
    const { onStoreError, shadow } = settings;
    notify(settings.onError, error as Error);
    if (isOutage(error) && typeof onStoreError === "object") {
      return finish(await send(settings, onStoreError, gate, [operation]), true);
    }
    // A policy on trial must not break the traffic that it watches.
    if (!shadow && (!isOutage(error) || onStoreError === "throw")) throw error;
    return { ...decisionWithoutRules(onStoreError === "deny" && !shadow ? "store-error" : undefined), degraded: true };
  };

  try {
    const answer = callStore(settings.store, gate, [operation], settings.timeoutMs);
    return Array.isArray(answer) ? finish(checked(answer)) : answer.then(checked).then(finish, recover);
  } catch (error) {
    return recover(error);
  }
}

function letThrough({ reason, ...decision }: Decision): Decision {
  return { ...decision, allowed: true, retryAfterMs: 0, shadow: reason ?? "allowed" };
}
