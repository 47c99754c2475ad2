import { recall } from "./call-log.ts";
import type { Gate } from "./gate.ts";
import { changeFrame } from "./meters/frames.ts";
import { openCounters } from "./meters/index.ts";
import { type Adjust, costFor, type EndLease } from "./operations.ts";
import { findQueue } from "./queue.ts";
import { plainResult, type Result } from "./result.ts";
import { changeTurn } from "./turns.ts";
import { offerVacancy, withdrawVacancies } from "./vacancies.ts";

// What may follow a charge: a refund or a settlement, and the end of its leases.

export function adjust(gate: Gate, op: Adjust): void {
  const cost = op.cost ?? 0;
  const at = op.at ?? gate.now;
  const queue = findQueue(gate);
  if (queue !== undefined && cost < 0 && at > gate.now) {
    offerVacancy(gate, queue, op.rules, 0 - changeTurn(queue, at, cost, gate.now), at);
  }
  for (const counter of openCounters(gate, op.rules)) {
    const delta = costFor(op, counter.rule);
    if (delta > 0) withdrawVacancies(gate);
    if (delta !== 0 && counter.rule.meter !== "leases") counter.meter.adjust(counter, delta, at);
  }
  gate.changed = true;
}

export function endLease(gate: Gate, op: EndLease): Result {
  // Leases from one millisecond share a frame, so only the log tells that this one has ended and another has not.
  if (op.assign !== undefined && recall(gate, op.assign) !== undefined) return plainResult("gone", gate.now);
  const at = op.at ?? gate.now;
  const result = plainResult("ok", gate.now);
  result.at = Math.max(gate.now, at);
  for (const counter of openCounters(gate, op.rules)) {
    const slots = costFor(op, counter.rule);
    if (counter.rule.meter === "leases" && slots > 0) {
      const held = at >= counter.usage.since ? 0 - changeFrame(counter, 0 - slots, at) : 0;
      if (held === 0) result.outcome = "gone";
      else if (op.kind === "renew") changeFrame(counter, held, result.at);
    }
  }
  gate.changed = true;
  return result;
}
