import type { Gate, State } from "./gate.ts";

// A gate that is full of lent units proves no offence, since they may never have been used.

/** What is out on the grants of a limiter with a penalty. */
export interface Doubt extends State {
  /** The units that no holder has accounted for. */
  lent: number;
  /** When the last of those grants ends. */
  lentUntil: number;
  /** The cost of the refusals since, which would have used those units up. */
  excused: number;
}

const DOUBT = "U";

/** Notes a grant that ends at `until`, and counts as usage until `expires`. */
export function noteLent(gate: Gate, units: number, until: number, expires: number): void {
  const last = gate.find<Doubt>(DOUBT);
  const [lent, lentUntil] = [(last?.lent ?? 0) + units, Math.max(last?.lentUntil ?? 0, until)];
  gate.put<Doubt>({ id: DOUBT, expires, since: gate.now, lent, lentUntil, excused: 0 });
}

export function noteRepaid(gate: Gate, units: number): void {
  const doubt = gate.find<Doubt>(DOUBT);
  if (doubt === undefined) return;
  doubt.lent = Math.max(0, doubt.lent - units);
  if (doubt.lent === 0) doubt.expires = 0;
  gate.changed = true;
}

/** Whether lent units may be all that made a call be refused. */
export function isExcused(gate: Gate, cost: number): boolean {
  const doubt = gate.find<Doubt>(DOUBT);
  if (doubt === undefined) return false;
  if (gate.now <= doubt.lentUntil) return true;
  // The holder has died. An offender shows itself by asking for more than that can have wasted.
  doubt.excused += cost;
  gate.changed = true;
  return doubt.excused <= doubt.lent;
}
