import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { readInteger } from "../input/read.ts";
import type { RuleSet } from "../rules/rule-set.ts";
import { flooded } from "../stores/network/failures.ts";
import { isOutage, type Store } from "../stores/store.ts";
import { rulesNow } from "./call.ts";
import { type Cost, isUnits, readUnits, strayUnit, type Units } from "./cost.ts";
import type { Receipt } from "./decision.ts";
import { logId } from "./ids.ts";
import { readLimits } from "./limits.ts";
import { noteOverrun, returnLocally } from "./local/index.ts";
import type { Settings } from "./options.ts";
import { gateChanged } from "./pacing/line.ts";
import { readKey, secondStore, send, type Target } from "./send.ts";

// What follows a decision: a refund or settlement, and the renewal or end of its lease.

/** How many applied corrections an instance knows at least. The gate knows them too, but asking it costs a call. */
const REMEMBERED = 50_000;
const applied = new WeakMap<Store, { newer: Set<string>; older: Set<string> }>();

function wasApplied(store: Store, id: string): boolean {
  const ids = applied.get(store);
  return ids !== undefined && (ids.newer.has(id) || ids.older.has(id));
}

function noteApplied(store: Store, id: string): void {
  let ids = applied.get(store);
  if (!ids || ids.newer.size >= REMEMBERED) ids = { newer: new Set(), older: ids?.newer ?? new Set() };
  ids.newer.add(id);
  applied.set(store, ids);
}

/** Sends what follows a decision to the store that made it. An outage is thrown only under `"throw"`. */
export async function sendAfter(
  target: Target,
  receipt: Receipt | undefined,
  operations: Operation[],
): Promise<Result[]> {
  const { settings } = target;
  try {
    const results = await send(target, operations, receipt?.fallback ? secondStore(settings) : undefined);
    if (results[0]?.outcome === "overloaded") throw flooded();
    return results;
  } catch (error) {
    if (isOutage(error) && settings.onStoreError !== "throw") return [];
    throw error;
  }
}

/** The step from what was charged to the real cost. A table corrects the units that it names, and 0 all of them. */
function adjustment(settings: Settings, set: RuleSet, receipt: Receipt, actual: Cost): Operation {
  const charged = receipt.units ?? {};
  const real = isUnits(actual) ? readUnits(actual, "actualCost") : {};
  const stray = strayUnit(real, "actualCost", [...settings.units, ...set.units, ...Object.keys(charged)]);
  if (stray) throw stray;
  const cost = isUnits(actual) ? 0 : readInteger(actual, "actualCost") - receipt.cost;
  const units: Units = {};
  for (const unit of set.units) {
    const amount = actual === 0 ? 0 : real[unit];
    if (amount !== undefined) units[unit] = amount - (charged[unit] ?? 0);
  }
  const operation: Operation = { kind: "adjust", rules: rulesNow(settings, set), cost, at: receipt.at };
  if (Object.values(units).some(Boolean)) operation.units = units;
  return operation;
}

function leaseOperation(
  settings: Settings,
  set: RuleSet,
  receipt: Receipt,
  kind: "release" | "renew",
): Operation | undefined {
  if (!set.leased || receipt.cost === 0) return undefined;
  const operation: Operation = {
    kind,
    rules: rulesNow(settings, set),
    cost: receipt.cost,
    at: receipt.renewedAt ?? receipt.at,
  };
  if (set.units.length > 0) operation.units = receipt.units;
  return operation;
}

/** What undoes a charge that nobody else knows of, and so needs no id. */
export function undoing(settings: Settings, receipt: Receipt): Operation[] {
  const { set } = readLimits(settings, receipt);
  const release = leaseOperation(settings, set, receipt, "release");
  return [adjustment(settings, set, receipt, 0), ...(release ? [release] : [])];
}

/** Corrects a charge to its `actual` cost, ends its lease, or both. Each is applied once, and may be tried again. */
export async function amend(
  settings: Settings,
  receipt: Receipt,
  actual: Cost | undefined,
  endsLease: boolean,
): Promise<void> {
  const target: Target = { settings, key: readKey(receipt.key) };
  const { set } = readLimits(settings, receipt);
  const adjust = actual === undefined ? undefined : adjustment(settings, set, receipt, actual);
  const release = endsLease ? leaseOperation(settings, set, receipt, "release") : undefined;
  const operations: Operation[] = [];

  const adjustId = logId("adjust", receipt.id);
  if (adjust && !wasApplied(settings.store, adjustId)) {
    adjust.id = adjustId;
    const isDone = (!adjust.cost && !adjust.units) || returnLocally(target, receipt, adjust);
    if (isDone) noteApplied(settings.store, adjustId);
    else operations.push(adjust);
    if ((adjust.cost ?? 0) > 0) noteOverrun(target, adjust.cost as number);
  }
  const releaseId = logId("release", receipt.id);
  if (release && !wasApplied(settings.store, releaseId)) operations.push({ ...release, id: releaseId });

  if (operations.length === 0 || (await sendAfter(target, receipt, operations)).length === 0) return;
  for (const { id } of operations) noteApplied(settings.store, id as string);
  gateChanged(target, operations[0]?.kind === "adjust" ? "settled" : "released");
}

/** Starts a lease afresh, and notes that in its receipt. */
export async function renewLease(settings: Settings, receipt: Receipt): Promise<boolean> {
  const renewal = leaseOperation(settings, readLimits(settings, receipt).set, receipt, "renew");
  const [result] = renewal ? await sendAfter({ settings, key: readKey(receipt.key) }, receipt, [renewal]) : [];
  if (result?.outcome === "ok") receipt.renewedAt = result.at;
  return result?.outcome === "ok";
}
