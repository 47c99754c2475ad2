import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import type { Rule } from "../core/rule.ts";
import { DAY } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";
import { readInteger, readText } from "../input/read.ts";
import type { RuleSet, Rules } from "../rules/rule-set.ts";
import { limitsUnder } from "./assignments.ts";
import { type Cost, isUnits, readUnits, storedUnits, strayUnit, type Units } from "./cost.ts";
import { type Decision, type Receipt, toDecision } from "./decision.ts";
import { fairKeeps } from "./fair.ts";
import { type Flags, flagsOf } from "./flags.ts";
import { idFrom, logId, newIds } from "./ids.ts";
import { findGate } from "./known-gate.ts";
import { type Limits, readLimits } from "./limits.ts";
import { pick, type Settings } from "./options.ts";
import { clockOf, type Key, readKey, type Target } from "./target.ts";

export interface CallOptions {
  /** Whole units, or a table such as `{ tokens: 4000 }`; 1 if absent. */
  cost?: Cost;
  /** One of the limiter's `tiers`; its `rules` if absent. */
  tier?: string;
  /** Rules for this call alone, in place of the limiter's. */
  rules?: Rules;
  /** One of the limiter's `priorities`; the highest if absent. */
  priority?: string;
  /** The day, from 1 to 31, on which every monthly rule starts its month. An assignment's wins. */
  startDay?: number;
  /** Under `fair`: who is asking. */
  client?: Key;
}

export const CALL_FIELDS = ["cost", "tier", "rules", "priority", "startDay", "client"];

export interface LimitOptions extends CallOptions {
  /** For at least a minute, a repeat of an allowed call with this id and cost is allowed again, and charges nothing. */
  id?: string;
}

export const UNITS_UNDER = Symbol();

/** A cost whose amounts depend on the rules in force, which only the gate may know. */
export interface OpenCost extends Units {
  [UNITS_UNDER]?: (call: Call) => Units;
}

/** A call's arguments, checked. */
export interface Call extends Target {
  cost: number;
  units: Units | undefined;
  unitsUnder: OpenCost[typeof UNITS_UNDER];
  /** The share of the gate that it leaves free, for its priority or for fairness. */
  keep: number;
  /** Under fair shares: the share that a grant leaves free, since any call may spend that. */
  grantKeep?: number;
  /** Under fair shares: counts the call as its client's, unless this is only a look, and sets those two shares. */
  rank?: (isLook: boolean) => void;
  /** Under fair shares: hears the store's answer to it. */
  hear?: (decision: Decision) => void;
  /** Its id in the gate's call log. */
  id: string | undefined;
  asked: Limits;
  /** Those that were asked for, unless the key has an assignment. */
  limits: Limits;
  flags: Flags;
}

const MAX_ID = 256;

export function readCall(settings: Settings, given: unknown, options: LimitOptions, isPeek = false): Call {
  const { cost = 1, priority, id, client } = options;
  const asked = readLimits(settings, options);
  const key = readKey(given);
  const call: Call = {
    settings,
    key,
    gate: settings.gatePrefix + key,
    cost: isUnits(cost) ? 1 : readInteger(cost, "cost"),
    units: isUnits(cost) ? readUnits(cost, "cost") : undefined,
    unitsUnder: isUnits(cost) ? (cost as OpenCost)[UNITS_UNDER] : undefined,
    keep: priority === undefined ? 0 : pick(settings.priorities, priority, "priority"),
    id: undefined,
    asked,
    limits: asked,
    flags: flagsOf(options),
  };
  followAssignment(call);
  if (client !== undefined) {
    if (!settings.fair) throw new InputError("client", "needs fair: true on the limiter.");
    const { keep } = call;
    call.rank = (isLook) => {
      const [own, grant] = fairKeeps(call, readKey(client, "client"), isLook);
      call.keep = Math.max(keep, own);
      call.grantKeep = Math.max(grant, ...settings.priorities.values());
    };
    call.rank(isPeek);
  }
  if (id !== undefined) {
    // With the cost in it, the id of a cheap call cannot be used for a dear one.
    const text = JSON.stringify([readText(id, "id", MAX_ID), call.cost, Object.entries(call.units ?? {}).sort()]);
    call.id = logId("take", idFrom(text));
  }
  return call;
}

/** Gives the call the limits of its key's assignment, as far as this instance knows that. */
export function followAssignment(call: Call): void {
  const terms = findGate(call)?.terms ?? "";
  if (terms !== call.limits.terms) call.limits = limitsUnder(call.settings, terms, call.asked);
  if (call.unitsUnder) call.units = call.unitsUnder(call);
}

/** The error for a unit of the cost that none of the call's rules has, as far as this instance knows them. */
export function strayUnitOf({ settings, units, asked, limits }: Call): Error | undefined {
  return units && strayUnit(units, "cost", [...settings.units, ...asked.set.units, ...limits.set.units]);
}

/** Whether the call is allowed without asking anyone. An assignment of no rules still has to be seen to end. */
export function isUnlimited({ settings, limits }: Call): boolean {
  return !settings.isEnabled() || (limits.set.rules.length === 0 && limits.terms === "");
}

export function rulesNow(settings: Settings, set: RuleSet): Rule[] {
  return set.zoned ? set.at(clockOf(settings)) : set.rules;
}

/** How far ahead the call's rules are known. An assignment may end, and a time zone's dates cover only a few days. */
function reachOf({ settings, limits }: Call): number {
  const untilEnd = (limits.assignment?.until ?? Number.POSITIVE_INFINITY) - clockOf(settings);
  return Math.max(1, limits.set.zoned ? Math.min(untilEnd, DAY) : untilEnd);
}

export function operationFor(call: Call, kind: Operation["kind"], maxWait = 0): Operation {
  followAssignment(call);
  const { set, terms } = call.limits;
  const operation: Operation = { kind, rules: rulesNow(call.settings, set), cost: call.cost, terms };
  if (call.units && set.units.length > 0) operation.units = storedUnits(call.units);
  if (call.keep > 0) operation.keep = call.keep;
  if (call.id && kind === "take") operation.id = call.id;
  if (maxWait > 0 && !call.settings.shadow) operation.maxWait = Math.min(maxWait, reachOf(call));
  return operation;
}

/** The decision for a call that has charged if it was allowed. */
export function chargedDecision(call: Call, result: Result, degraded = false, receiptId?: number): Decision {
  const { settings, key, gate, cost, units, id, limits } = call;
  const decision = toDecision(result, limits.set, limits.assignment);
  decision.degraded = degraded;
  // A local decision brings its receipt's id, and has only estimates.
  if (receiptId === undefined) call.hear?.(decision);
  if (!decision.allowed) return decision;
  const { name } = settings;
  // Each repeat of a call gets the same receipt, so that only one of them can be corrected.
  const receipt: Receipt = {
    id: receiptId ?? (id ? idFrom(`${id}${result.at}${gate}`) : newIds()),
    name,
    key,
    cost,
    at: result.at,
  };
  if (units) receipt.units = units;
  if (limits.tier !== undefined) receipt.tier = limits.tier;
  if (limits.rules !== undefined) receipt.rules = limits.rules;
  if (limits.startDay) receipt.startDay = limits.startDay;
  if (degraded) receipt.fallback = true;
  decision.receipt = receipt;
  return decision;
}
