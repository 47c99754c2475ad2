import { findBlock } from "./block.ts";
import { claimedUntil } from "./claims.ts";
import type { Gate } from "./gate.ts";
import { capacityAt, limitAt, nextChange } from "./limits.ts";
import { NEVER, scaleUp, WHOLE } from "./math.ts";
import { frameOpens } from "./meters/frames.ts";
import type { Counter } from "./meters/meter.ts";
import { needFor, type Priced, type Take } from "./operations.ts";
import { findQueue } from "./queue.ts";
import type { Refusal, Result, RuleResult } from "./result.ts";
import { list } from "./text.ts";

// Finds when a cost fits. Nothing here changes the gate.

/** The units that a call must leave free. It may always use one. */
export function keptFree(op: Priced, capacity: number): number {
  return op.keep === undefined || capacity === 0 ? 0 : Math.min(capacity - 1, scaleUp(capacity, op.keep, WHOLE));
}

/** The first time from `from` on at which the cost fits one rule, through every change of its limit. */
export function earliestFit(counter: Counter, op: Priced, from: number): number {
  const { rule, cut, meter } = counter;
  const need = needFor(op, rule);
  if (need === 0) return from;
  let time = from;
  while (time < NEVER) {
    const limit = limitAt(rule, cut, time);
    const until = nextChange(rule, cut, time);
    if (limit > 0) {
      const capacity = capacityAt(rule, cut, limit, time);
      const spare = capacity - keptFree(op, capacity) - need + (rule.debt ?? 0);
      let fit = meter.earliest(counter, spare, time, limit);
      if (rule.frameLimit !== undefined) fit = frameOpens(counter, need, fit);
      if (fit < until) return fit;
    }
    time = until;
  }
  return NEVER;
}

/** The first time from `from` on that suits every rule. Limits can fall, so waiting for one may miss another. */
export function earliestForAll(counters: Counter[], op: Priced, from: number): number {
  let time = from;
  let tried = -1;
  while (tried !== time) {
    tried = time;
    for (const counter of counters) time = earliestFit(counter, op, time);
  }
  return time;
}

/** Why a cost does not fit a rule from `from` until `fit`. */
function refusalBy(counter: Counter, op: Priced, from: number, fit: number): Refusal {
  if (fit === NEVER) return "cost-too-large";
  const frameAt = frameOpens(counter, needFor(op, counter.rule), from);
  // call-gate names a full frame even where the window is full for longer.
  return frameAt === fit || (frameAt > from && counter.rule.meter === "aligned") ? "frame-limit" : "limit";
}

/** When the cost first fits every rule, behind any block and all reservations, and if that is not now, why. */
export function findTime(gate: Gate, counters: Counter[], op: Priced): Result {
  const now = gate.now;
  const block = findBlock(gate);
  const queueEnd = findQueue(gate)?.expires ?? now;
  const openAt = block === undefined ? queueEnd : Math.max(queueEnd, block.expires);
  const result: Result = { outcome: "ok", now, at: now, openAt, rules: list(counters.length) };
  for (let i = 0; i < counters.length; i++) {
    const counter = counters[i] as Counter;
    const part: RuleResult = { outcome: "ok", limit: 0, remaining: 0, at: now, resetAt: now };
    const fit = Math.max(earliestFit(counter, op, queueEnd), claimedUntil(counter, op as Take));
    if (fit > queueEnd) {
      part.outcome = refusalBy(counter, op, queueEnd, fit);
      part.at = fit;
    }
    if (part.at > result.at) {
      result.outcome = part.outcome;
      result.at = fit;
    }
    result.rules[i] = part;
  }
  // A cost of 0 does not have to wait for the gate to open.
  if (result.at > now || (openAt > now && (op.cost ?? 0) > 0)) {
    result.at = earliestForAll(counters, op, Math.max(result.at, openAt));
    if (block !== undefined) result.outcome = "blocked";
    else if (result.at === NEVER) result.outcome = "cost-too-large";
    else if (result.outcome === "ok") result.outcome = "limit";
  }
  return result;
}
