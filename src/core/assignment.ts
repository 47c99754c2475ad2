import type { Gate, State } from "./gate.ts";
import type { Assign } from "./operations.ts";
import { findQueue } from "./queue.ts";
import { withdrawVacancies } from "./vacancies.ts";

/** One key's own limits. Only a limiter knows its tiers and time zones, so core just keeps the text and compares it. */
export interface Assignment extends State {
  terms: string;
}

const ASSIGNMENT = "A";
/** The life of an assignment that has no end: a hundred years. */
export const FOR_GOOD = 3155760000000;

/** The gate's terms; `""` if it has none. */
export function termsOf(gate: Gate): string {
  return gate.find<Assignment>(ASSIGNMENT)?.terms ?? "";
}

function dissolveQueue(gate: Gate): void {
  const queue = findQueue(gate);
  if (queue !== undefined) queue.expires = 0;
  withdrawVacancies(gate);
}

export function assign(gate: Gate, op: Assign): void {
  // New calls need not stand behind turns that were booked under other limits. Those turns stay charged.
  if (op.assign !== termsOf(gate)) dissolveQueue(gate);
  const expires = op.assign === "" ? 0 : gate.now + (op.life ?? FOR_GOOD);
  gate.put<Assignment>({ id: ASSIGNMENT, expires, since: gate.now, terms: op.assign });
  gate.changed = true;
}

/** Forgets everything but the assignment. */
export function reset(gate: Gate): void {
  const assignment = gate.find(ASSIGNMENT);
  gate.clear();
  if (assignment !== undefined) gate.put(assignment);
  gate.changed = true;
}
