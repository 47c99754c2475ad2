import { frameOpens } from "./frames.ts";
import { limitAt, nextChange } from "./limits.ts";
import { MAX, NEVER, scaleUp, WHOLE } from "./math.ts";
import { capacityAt, meterOf, openRule } from "./meters.ts";
import { carried } from "./periods.ts";
import { claimTurn, joinQueue, withdrawTurns } from "./queue.ts";
import { BLOCK, CUT, liveSlot, MAX_FRAMES, openSlot, QUEUE } from "./slots.ts";
import { list } from "./text.ts";
import type { Gate, Operation, Result, Rule, RuleResult, Slot } from "./types.ts";

/** Closes the gate for a while, and returns when it opens. A block that lasts longer stays as it is. */
export function closeFor(gate: Gate, op: Operation): number {
  const block = openSlot(gate, BLOCK);
  const until = gate.now + (op.blockFor ?? 0);
  block.expires = Math.max(block.expires, until);
  // Callers queue up for the end of a pause. Behind any other block, their turns would outlast an unblock.
  if (op.kind !== "overload") block.at = Math.max(block.at, until);
  gate.changed = true;
  return block.expires;
}

/** The units that a call must leave free. It may always use one. */
function keptFree(op: Operation, capacity: number): number {
  return op.keep === undefined || capacity === 0 ? 0 : Math.min(capacity - 1, scaleUp(capacity, op.keep, WHOLE));
}

/** The first time from `from` on at which the cost fits one rule, through every change of its limit. */
function earliestFit(slot: Slot, rule: Rule, cut: Slot | undefined, op: Operation, from: number): number {
  const cost = op.cost ?? 0;
  let time = from;
  while (time < NEVER) {
    const limit = limitAt(rule, cut, time);
    const until = nextChange(rule, cut, time);
    if (limit > 0) {
      const capacity = capacityAt(rule, cut, limit, time);
      const spare = capacity - keptFree(op, capacity) - cost + (rule.debt ?? 0);
      const fit = frameOpens(slot, rule, cost, meterOf(rule).earliest(slot, rule, limit, spare, time));
      if (fit < until) return fit;
    }
    time = until;
  }
  return NEVER;
}

/** The first time from `from` on that suits every rule. Limits can fall, so waiting for one may miss another. */
function earliestForAll(slots: Slot[], cut: Slot | undefined, op: Operation, from: number): number {
  let time = from;
  let tried = -1;
  while (tried !== time) {
    tried = time;
    for (let i = 0; i < slots.length; i++) time = earliestFit(slots[i] as Slot, op.rules[i] as Rule, cut, op, time);
  }
  return time;
}

/** Whether a later turn may be promised to this call. If not, its caller has to ask again. */
function mayReserve(
  slots: Slot[],
  queue: Slot | undefined,
  cut: Slot | undefined,
  op: Operation,
  now: number,
): boolean {
  // A call of lower priority would stand in the queue ahead of higher ones.
  if (op.keep !== undefined || (queue !== undefined && queue.stop - queue.first >= MAX_FRAMES)) return false;
  for (let i = 0; i < slots.length; i++) {
    const rule = op.rules[i] as Rule;
    // Nobody knows when a lease will end, so one must be free already.
    const most = rule.meter === "leases" ? limitAt(rule, cut, now) : MAX;
    if ((slots[i] as Slot).sum > most - (op.cost ?? 0)) return false;
  }
  return true;
}

/**
 * The one primitive. It finds the earliest time at which the cost fits every rule, behind any block and all earlier
 * reservations. If that is within the allowed wait, a `take` charges every rule at that time; otherwise none.
 */
export function take(gate: Gate, op: Operation): Result {
  const now = gate.now;
  const cost = op.cost ?? 0;
  const charging = op.kind === "take" && cost > 0;
  const queue = liveSlot(gate, QUEUE);
  const block = liveSlot(gate, BLOCK);
  const cut = liveSlot(gate, CUT);
  const turn = queue === undefined ? now : queue.expires;
  const openAt = block === undefined ? turn : Math.max(turn, block.expires);
  const result: Result = { outcome: "ok", now, at: now, openAt, rules: list(op.rules.length) };
  const slots = list<Slot>(op.rules.length);

  for (let i = 0; i < op.rules.length; i++) {
    const rule = op.rules[i] as Rule;
    const slot = openRule(gate, rule, cut);
    const part: RuleResult = { outcome: "ok", limit: 0, remaining: 0, at: now, resetAt: now };
    const fit = cost > 0 ? earliestFit(slot, rule, cut, op, turn) : turn;
    if (fit > turn) {
      const frameAt = frameOpens(slot, rule, cost, turn);
      // call-gate names a full frame even where the window is full for longer.
      const frameBinds = frameAt === fit || (frameAt > turn && rule.meter === "aligned");
      part.outcome = frameBinds ? "frame-limit" : "limit";
      if (fit === NEVER) part.outcome = "cost-too-large";
      part.at = fit;
      if (fit > result.at) {
        result.at = fit;
        result.outcome = part.outcome;
      }
    }
    slots[i] = slot;
    result.rules[i] = part;
  }

  if (cost > 0 && (result.at > now || openAt > now)) {
    result.at = earliestForAll(slots, cut, op, Math.max(result.at, openAt));
    if (result.at === NEVER) result.outcome = "cost-too-large";
    else if (result.outcome === "ok") result.outcome = "limit";
    if (block !== undefined) result.outcome = "blocked";

    const last = Math.min(now + (op.maxWait ?? 0), NEVER - 1);
    const waits = charging && last > now && (block?.at ?? 0) <= now && mayReserve(slots, queue, cut, op, now);
    const vacant = waits ? claimTurn(gate, op.rules, cost, block?.expires ?? now + 1, last) : undefined;
    if (vacant !== undefined || (waits && result.at <= last)) {
      if (vacant === undefined) withdrawTurns(gate);
      else result.at = vacant;
      result.outcome = "ok";
      result.openAt = joinQueue(gate, cost, result.at);
    } else if (charging && op.blockFor !== undefined && block === undefined && result.at < NEVER) {
      result.openAt = Math.max(turn, closeFor(gate, op));
      result.at = earliestForAll(slots, cut, op, Math.max(result.at, result.openAt));
    }
  }

  for (let i = 0; i < slots.length; i++) {
    const rule = op.rules[i] as Rule;
    const slot = slots[i] as Slot;
    const part = result.rules[i] as RuleResult;
    const meter = meterOf(rule);
    const limit = limitAt(rule, cut, now);
    if (charging && result.outcome === "ok") {
      meter.charge(gate, slot, rule, result.at === now ? limit : limitAt(rule, cut, result.at), cost, result.at);
      gate.changed = true;
      part.outcome = "ok";
    } else if (charging && rule.initial !== undefined && slot.expires === 0 && limit > 0) {
      // The refill starts with the first call, or a bucket that begins empty would refuse for ever.
      meter.charge(gate, slot, rule, limit, 0, now);
      gate.changed = true;
    }
    const capacity = capacityAt(rule, cut, limit, now);
    part.limit = rule.carry === undefined ? capacity : capacity + carried(slot, rule, limit, now);
    part.remaining = Math.max(0, part.limit - keptFree(op, capacity) - meter.used(slot, rule, limit, now));
    part.resetAt = Math.max(now, meter.resetAt(slot, rule, limit));
  }
  return result;
}
