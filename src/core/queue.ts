import { dropFramesBefore, MAX_FRAMES } from "./frame-list.ts";
import type { Gate } from "./gate.ts";
import { changeTurn, openTurns, type Turns } from "./turns.ts";

// The queue holds the reservations that are not yet due. Every new call goes behind the last of them.

const QUEUE = "Q";

export function findQueue(gate: Gate): Turns | undefined {
  return gate.find<Turns>(QUEUE);
}

export function isQueueFull(gate: Gate): boolean {
  const queue = findQueue(gate);
  return queue !== undefined && queue.frames.stop - queue.frames.first >= MAX_FRAMES;
}

/** Adds a reservation, and returns when the last one is due. */
export function joinQueue(gate: Gate, cost: number, at: number): number {
  const queue = openTurns(gate, QUEUE);
  dropFramesBefore(queue.frames, gate.now + 1);
  changeTurn(queue, at, cost, gate.now);
  return queue.expires;
}
