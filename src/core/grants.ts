import { usageEnd } from "./call-log.ts";
import { noteLent, noteRepaid } from "./doubt.ts";
import type { Gate } from "./gate.ts";
import { nextChange } from "./limits.ts";
import { scaleUp } from "./math.ts";
import { frameCount } from "./meters/frames.ts";
import { openCounters } from "./meters/index.ts";
import type { Counter } from "./meters/meter.ts";
import type { Borrow, Repay, Report } from "./operations.ts";
import type { Result, RuleResult } from "./result.ts";
import { peek } from "./take.ts";
import { withdrawVacancies } from "./vacancies.ts";

// The store's side of local decisions. A grant's units count as if spent at its end, until its holder says otherwise.
// So the gate keeps no list of holders, and one that dies only loses its units.

/** A grant takes at most one in this many of the units that are free. */
export const GRANT_DIVISOR = 8;

/** The most that one rule lends. Everyone gets a smaller share of what they ask as the gate fills. */
function mostToLend(counter: Counter, part: RuleResult, wanted: number): number {
  const frameLimit = counter.rule.frameLimit;
  let free = part.remaining;
  if (frameLimit !== undefined) free = Math.min(free, frameLimit - frameCount(counter, counter.gate.now));
  return Math.min(Math.floor(free / GRANT_DIVISOR), scaleUp(wanted, part.remaining, Math.max(1, part.limit)));
}

export function borrow(gate: Gate, op: Borrow): Result {
  const now = gate.now;
  const result = peek(gate, op);
  const counters = openCounters(gate, op.rules);
  // Grants that end together share a frame.
  const grain = Math.ceil(op.life / 10);
  let until = Math.floor((now + op.life) / grain) * grain;
  let units = op.most;
  for (let i = 0; i < counters.length; i++) {
    const counter = counters[i] as Counter;
    units = Math.min(units, mostToLend(counter, result.rules[i] as RuleResult, op.most));
    until = Math.min(until, counter.meter.lendsUntil(counter), nextChange(counter.rule, counter.cut, now) - 1);
  }
  if (result.outcome !== "ok" || until <= now || units < (op.cost ?? 1)) return result;
  for (const counter of counters) counter.meter.lend(counter, units, until);
  if (op.blockFor !== undefined) noteLent(gate, units, until, usageEnd(gate, op));
  gate.changed = true;
  result.at = until;
  result.granted = units;
  return result;
}

/** The uses, moved on by any time that the holder's clock has lost. Else they would leave their window too soon. */
function usesOf(gate: Gate, op: Repay): number[] {
  const lost = op.life === undefined ? 0 : Math.max(0, gate.now - op.since - op.life);
  const uses: number[] = [];
  for (let i = 0; i < op.frames.length; i += 2) {
    uses.push(Math.min(op.at, (op.frames[i] as number) + lost));
    uses.push(op.frames[i + 1] as number);
  }
  return uses;
}

export function repay(gate: Gate, op: Repay): void {
  const uses = usesOf(gate, op);
  noteRepaid(gate, op.cost ?? 0);
  for (const counter of openCounters(gate, op.rules)) {
    // Usage that has started afresh since the grant holds nothing of it.
    if (counter.usage.expires > 0 && counter.usage.since <= op.since) {
      counter.meter.repay(counter, op.cost ?? 0, op.at, uses);
      gate.changed = true;
    }
  }
}

/** Charges calls at the times when they were allowed, whether or not they fit. */
export function report(gate: Gate, op: Report): void {
  for (const counter of openCounters(gate, op.rules)) {
    for (let i = 0; i < op.frames.length; i += 2) {
      const age = Math.max(0, op.at - (op.frames[i] as number));
      const time = Math.max(0, gate.now - age);
      if (counter.usage.expires === 0) counter.usage.since = time;
      counter.meter.charge(counter, op.frames[i + 1] as number, time);
    }
  }
  withdrawVacancies(gate);
  gate.changed = true;
}
