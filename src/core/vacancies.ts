import { dropFramesAfter, dropFramesBefore, frameBefore } from "./frame-list.ts";
import type { Gate } from "./gate.ts";
import { divide } from "./math.ts";
import type { Rule } from "./rule.ts";
import { changeTurn, openTurns, type Turns } from "./turns.ts";

// If every reservation went behind the last, callers who give up would leave turns that nobody uses, and under overload
// all of them. So a cancelled turn is offered to later callers.

/** Cancelled turns. They are sure to fit only until something else is charged. */
export interface Vacancies extends Turns {
  /** Stands for the rules that the turns were made for. */
  fingerprint: number;
}

const VACANCIES = "V";
/** The most vacancies that are moved to make way for an earlier one. The rest are given up. */
const MAX_MOVED = 64;

function fingerprintOf(rules: Rule[]): number {
  const meters = { frames: 1, aligned: 2, leases: 3, periods: 4, weighted: 5, bucket: 6 };
  let hash = 0;
  for (const rule of rules) {
    const shape = [meters[rule.meter], rule.limit, rule.window, rule.step ?? 0, rule.frameLimit ?? 0];
    const extras = [rule.burst ?? 0, rule.debt ?? 0, rule.carry ?? 0, rule.carryMax ?? 0];
    for (const numbers of [shape, extras, rule.plan ?? [], rule.edges ?? []]) {
      for (const value of numbers) hash = divide(hash, 65599, value, 2147483647).rest;
    }
  }
  return hash;
}

export function withdrawVacancies(gate: Gate): void {
  const vacancies = gate.find(VACANCIES);
  if (vacancies !== undefined) vacancies.expires = 0;
}

/** Offers a turn that has left the queue, if others stand behind it. */
export function offerVacancy(gate: Gate, queue: Turns, rules: Rule[], cost: number, at: number): void {
  const fingerprint = fingerprintOf(rules);
  if (gate.find<Vacancies>(VACANCIES)?.fingerprint !== fingerprint) withdrawVacancies(gate);
  const vacancies = openTurns(gate, VACANCIES) as Vacancies;
  const frames = vacancies.frames;
  vacancies.fingerprint = fingerprint;
  dropFramesAfter(frames, queue.expires);
  frames.stop = Math.min(frames.stop, frameBefore(frames, at) + 1 + MAX_MOVED);
  // A turn is known by its plain cost alone, which does not tell what it held of any unit.
  let isOffered = at <= queue.expires;
  for (const rule of rules) if (rule.unit !== undefined) isOffered = false;
  changeTurn(vacancies, at, isOffered ? cost : 0, gate.now);
}

/** Claims the first vacancy from `from` up to `last` that holds the cost, and returns its time. */
export function claimVacancy(gate: Gate, rules: Rule[], cost: number, from: number, last: number): number | undefined {
  const vacancies = gate.find<Vacancies>(VACANCIES);
  if (vacancies === undefined || vacancies.fingerprint !== fingerprintOf(rules)) return undefined;
  const frames = vacancies.frames;
  for (let i = frames.first; i < frames.stop && frames.time(i) <= last; i++) {
    const at = frames.time(i);
    if (at >= from && frames.count(i) >= cost) {
      dropFramesBefore(frames, from);
      changeTurn(vacancies, at, 0 - cost, gate.now);
      return at;
    }
  }
  return undefined;
}
