import { blockGate } from "./block.ts";
import { updateClaim } from "./claims.ts";
import { isExcused } from "./doubt.ts";
import { earliestFit, earliestForAll, findTime, keptFree } from "./fit.ts";
import type { Gate } from "./gate.ts";
import { capacityAt } from "./limits.ts";
import { NEVER } from "./math.ts";
import { openCounters } from "./meters/index.ts";
import type { Counter } from "./meters/meter.ts";
import { carried } from "./meters/periods.ts";
import { costFor, type Peek, type Priced, type Take } from "./operations.ts";
import { reserveTurn } from "./reserve.ts";
import type { Result, RuleResult } from "./result.ts";

/**
 * The one primitive. It finds the earliest time at which the cost fits every rule. If that is within the allowed wait,
 * it charges every rule at that time; otherwise none.
 */
export function take(gate: Gate, op: Take): Result {
  const counters = openCounters(gate, op.rules);
  const result = findTime(gate, counters, op);
  if ((op.cost ?? 0) > 0) {
    if (result.outcome !== "ok") decideWait(gate, counters, op, result);
    charge(gate, counters, op, result);
    if (op.since !== undefined) updateClaim(gate, counters, op, result);
  }
  describe(counters, op, result);
  if (result.outcome === "ok" && result.at === gate.now) findNextUnits(counters, op, result);
  return result;
}

/** For each rule that an allowed call has left empty, when it has a unit again. */
function findNextUnits(counters: Counter[], op: Take, result: Result): void {
  for (let i = 0; i < counters.length; i++) {
    const part = result.rules[i] as RuleResult;
    if (part.remaining === 0) {
      const one: Priced = { rules: op.rules, cost: 1, keep: op.keep };
      part.at = Math.min(part.resetAt, earliestFit(counters[i] as Counter, one, result.now + 1));
    }
  }
}

/** What `take` would answer now. */
export function peek(gate: Gate, op: Priced): Result {
  const counters = openCounters(gate, op.rules);
  return describe(counters, op, findTime(gate, counters, op));
}

/** A peek, with what each rule has used, and the frames of those that have any to show. */
export function read(gate: Gate, op: Peek): Result {
  const result = peek(gate, op);
  const counters = openCounters(gate, op.rules);
  for (let i = 0; i < counters.length; i++) {
    const counter = counters[i] as Counter;
    const { rule, usage } = counter;
    const pairs: number[] = [];
    for (let index = usage.frames.first; index < usage.frames.stop && rule.meter !== "bucket"; index++) {
      if (usage.frames.count(index) > 0) {
        pairs.push(usage.frames.time(index));
        pairs.push(usage.frames.count(index));
      }
    }
    const part = result.rules[i] as RuleResult;
    part.frames = pairs;
    part.used = counter.meter.used(counter);
  }
  return result;
}

/** A call that does not fit now gets a later turn, or a penalty, or neither. */
function decideWait(gate: Gate, counters: Counter[], op: Take, result: Result): void {
  if ((op.maxWait ?? 0) > 0) reserveTurn(gate, counters, op, result);
  if (op.blockFor === undefined || result.outcome === "ok" || result.outcome === "blocked" || result.at === NEVER)
    return;
  if (isExcused(gate, op.cost ?? 0)) return;
  result.openAt = Math.max(result.openAt, blockGate(gate, op.blockFor));
  result.at = earliestForAll(counters, op, Math.max(result.at, result.openAt));
}

function charge(gate: Gate, counters: Counter[], op: Take, result: Result): void {
  const isAllowed = result.outcome === "ok";
  for (let i = 0; i < counters.length; i++) {
    const counter = counters[i] as Counter;
    const cost = isAllowed ? costFor(op, counter.rule) : 0;
    // The refill starts with the first call, or a bucket that begins empty would refuse for ever.
    const startsRefill = counter.rule.initial !== undefined && counter.usage.expires === 0 && counter.limit > 0;
    if (cost > 0 || startsRefill) {
      counter.meter.charge(counter, cost, cost > 0 ? result.at : gate.now);
      gate.changed = true;
    }
    if (isAllowed) (result.rules[i] as RuleResult).outcome = "ok";
  }
}

/** Adds to the result where each rule now stands. */
function describe(counters: Counter[], op: Priced, result: Result): Result {
  const now = result.now;
  for (let i = 0; i < counters.length; i++) {
    const counter = counters[i] as Counter;
    const { rule, meter, limit } = counter;
    const part = result.rules[i] as RuleResult;
    const capacity = capacityAt(rule, counter.cut, limit, now);
    part.limit = rule.carry === undefined ? capacity : capacity + carried(counter, limit, now);
    part.remaining = Math.max(0, part.limit - keptFree(op, capacity) - meter.used(counter));
    part.resetAt = Math.max(now, meter.resetAt(counter));
  }
  return result;
}
