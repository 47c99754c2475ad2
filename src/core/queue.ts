import { divide } from "./math.ts";
import { book, liveSlot, openSlot, QUEUE, VACANT } from "./slots.ts";
import type { Gate, Rule, Slot } from "./types.ts";

// New reservations go behind the last one. If that were all, callers who give up would leave turns that nobody uses,
// and under overload all of them. So a cancelled turn is offered to later callers. It is sure to fit only under the
// rules that it was made for, whose fingerprint is the slot's `part`, and only until something else is charged.

function fingerprint(rules: Rule[]): number {
  const meters = { frames: 1, aligned: 2, leases: 3, periods: 4, weighted: 5, bucket: 6 };
  let hash = 0;
  for (const rule of rules) {
    const shape = [meters[rule.meter], rule.limit, rule.window, rule.step ?? 0, rule.frameLimit ?? 0];
    const slack = [rule.burst ?? 0, rule.debt ?? 0, rule.carry ?? 0, rule.carryMax ?? 0];
    for (const numbers of [shape, slack, rule.plan ?? [], rule.edges ?? []]) {
      for (const value of numbers) hash = divide(hash, 65599, value, 2147483647).rest;
    }
  }
  return hash;
}

/** Stops offering cancelled turns. */
export function withdrawTurns(gate: Gate): void {
  const vacant = gate.find(VACANT);
  if (vacant !== undefined) vacant.expires = 0;
}

/** Takes a reservation out of the queue, and offers its turn if others stand behind it. */
export function cancelTurn(gate: Gate, queue: Slot, rules: Rule[], cost: number, at: number): void {
  const freed = 0 - book(queue, at, -cost);
  const hash = fingerprint(rules);
  if (liveSlot(gate, VACANT)?.part !== hash) withdrawTurns(gate);
  const vacant = openSlot(gate, VACANT);
  vacant.part = hash;
  while (vacant.first < vacant.stop && vacant.time(vacant.stop - 1) > queue.expires) vacant.stop--;
  book(vacant, at, at <= queue.expires ? freed : 0);
}

/** Claims the first cancelled turn from `from` up to `last` that holds the cost, and returns its time. */
export function claimTurn(gate: Gate, rules: Rule[], cost: number, from: number, last: number): number | undefined {
  const vacant = liveSlot(gate, VACANT);
  if (vacant === undefined || vacant.part !== fingerprint(rules)) return undefined;
  for (let i = vacant.first; i < vacant.stop && vacant.time(i) <= last; i++) {
    const at = vacant.time(i);
    if (at >= from && vacant.count(i) >= cost) {
      while (vacant.first < vacant.stop && vacant.time(vacant.first) < from) vacant.first++;
      book(vacant, at, -cost);
      return at;
    }
  }
  return undefined;
}

/** Adds a reservation, and returns when the last one is due. */
export function joinQueue(gate: Gate, cost: number, at: number): number {
  const queue = openSlot(gate, QUEUE);
  while (queue.first < queue.stop && queue.time(queue.first) <= gate.now) queue.first++;
  book(queue, at, cost);
  return queue.expires;
}
