import type { Gate, State } from "./gate.ts";
import type { Assign } from "./operations.ts";

/** One key's own limits. Only a limiter knows its tiers and time zones, so core just keeps the text and compares it. */
export interface Assignment extends State {
  terms: string;
}

const ASSIGNMENT = "A";
/** The life of an assignment that has no end: a hundred years. */
const FOR_GOOD = 3155760000000;

/** The gate's terms; `""` if it has none. */
export function termsOf(gate: Gate): string {
  return gate.find<Assignment>(ASSIGNMENT)?.terms ?? "";
}

export function assign(gate: Gate, op: Assign): void {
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
