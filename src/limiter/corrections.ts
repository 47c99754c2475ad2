import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { readInteger } from "../input/read.ts";
import type { RuleSet } from "../rules/rule-set.ts";
import { isOutage } from "../stores/store.ts";
import { rulesNow } from "./call.ts";
import { type Cost, excessOf, isUnits, readUnits, storedUnits, strayUnit } from "./cost.ts";
import type { Decision, Receipt } from "./decision.ts";
import { flagsOf } from "./flags.ts";
import { logId } from "./ids.ts";
import { readLimits } from "./limits.ts";
import { refundLocally } from "./local/index.ts";
import type { Settings } from "./options.ts";
import { throwsOutages } from "./outage.ts";
import { readReceipt } from "./receipts.ts";
import { type Errand, sendTo } from "./send.ts";
import { type Target, targetOf } from "./target.ts";

// What follows a decision: a refund or settlement, and the renewal or end of its lease.

/** Sends what follows a decision. In an outage it gives no results, unless the limiter or the caller wants the error. */
export function sendAfter(
  target: Target,
  store: Errand["store"],
  operations: Operation[],
  throws = false,
): Promise<Result[]> {
  return sendTo(target, store, operations).catch((error) => {
    if (throws || throwsOutages(target.settings) || !(isOutage(error) || target.settings.shadow)) throw error;
    return [];
  });
}

/** The store that holds a charge. */
export function storeOf({ fallback }: Receipt): Errand["store"] {
  return fallback ? "second" : "first";
}

/** The step from what was charged to the real cost. */
function adjustment(settings: Settings, set: RuleSet, receipt: Receipt, given: Cost): Operation {
  const actual = isUnits(given) ? readUnits(given, "actualCost") : readInteger(given, "actualCost");
  const known = [...settings.units, ...set.units, ...Object.keys(receipt.units ?? {})];
  const stray = isUnits(actual) && strayUnit(actual, "actualCost", known);
  if (stray) throw stray;
  const units = Object.fromEntries(set.units.map((unit) => [unit, excessOf(actual, receipt, unit)]));
  const cost = excessOf(actual, receipt);
  const operation: Operation = { kind: "adjust", rules: rulesNow(settings, set), cost, at: receipt.at };
  if (Object.values(units).some(Boolean)) operation.units = storedUnits(units);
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
  if (set.units.length > 0) operation.units = receipt.units && storedUnits(receipt.units);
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
  decision: Decision,
  { actual, endsLease }: { actual?: Cost; endsLease?: boolean },
): Promise<void> {
  const receipt = readReceipt(decision, settings.name);
  if (!receipt) return;
  const target = targetOf(settings, receipt.key);
  const { set } = readLimits(settings, receipt);
  const applied = settings.instance.corrections;
  const adjust = actual === undefined ? undefined : adjustment(settings, set, receipt, actual);
  const release = endsLease ? leaseOperation(settings, set, receipt, "release") : undefined;
  const operations: Operation[] = [];

  const adjustId = logId("adjust", receipt.id);
  if (adjust && !applied.get(adjustId)) {
    adjust.id = adjustId;
    const isDone = (!adjust.cost && !adjust.units) || refundLocally(target, receipt, adjust);
    if (isDone) applied.set(adjustId, true);
    else operations.push(adjust);
  }
  const releaseId = logId("release", receipt.id);
  if (release && !applied.get(releaseId)) operations.push({ ...release, id: releaseId });

  const results = await sendAfter(target, storeOf(receipt), operations, flagsOf(decision).throws);
  if (results.length > 0) for (const { id } of operations) applied.set(id as string, true);
}

/** Starts a lease afresh, and notes that in its receipt. */
export async function renewLease(settings: Settings, decision: Decision): Promise<boolean> {
  const receipt = readReceipt(decision, settings.name);
  const renewal = receipt && leaseOperation(settings, readLimits(settings, receipt).set, receipt, "renew");
  if (!renewal) return false;
  renewal.assign = logId("release", receipt.id);
  const target = targetOf(settings, receipt.key);
  const [result] = await sendAfter(target, storeOf(receipt), [renewal], flagsOf(decision).throws);
  if (result?.outcome === "ok") receipt.renewedAt = result.at;
  return result?.outcome === "ok";
}
