import type { Gate, State } from "./gate.ts";

/** Refuses every call until it expires. */
export interface Block extends State {
  /** Callers queue up for the end of a pause. Behind any other block their turns would outlast an unblock. */
  noTurnsUntil: number;
}

const BLOCK = "B";

export function findBlock(gate: Gate): Block | undefined {
  return gate.find<Block>(BLOCK);
}

/** Closes the gate for a while, but lets calls reserve turns after that. A block that lasts longer stays as it is. */
export function pauseGate(gate: Gate, duration: number): Block {
  const block = findBlock(gate) ?? gate.put<Block>({ id: BLOCK, expires: 0, since: gate.now, noTurnsUntil: 0 });
  block.expires = Math.max(block.expires, gate.now + duration);
  gate.changed = true;
  return block;
}

/** Closes the gate to reservations too, and returns when it opens. */
export function blockGate(gate: Gate, duration: number): number {
  const block = pauseGate(gate, duration);
  block.noTurnsUntil = Math.max(block.noTurnsUntil, gate.now + duration);
  return block.expires;
}

export function unblockGate(gate: Gate): void {
  const block = findBlock(gate);
  if (block !== undefined) block.expires = 0;
  gate.changed = true;
}
