import { addToFrame, type FrameList, lastTime } from "./frame-list.ts";
import type { Gate, State } from "./gate.ts";

/** Units that are due at certain instants. It lasts until the last of them. */
export interface Turns extends State {
  frames: FrameList;
}

export function openTurns(gate: Gate, id: string): Turns {
  return gate.find<Turns>(id) ?? gate.put<Turns>({ id, expires: 0, since: gate.now, frames: gate.newFrames(id) });
}

/** Adds to the turn at `at`, or takes from it. Returns the change that was made. */
export function changeTurn(turns: Turns, at: number, delta: number, now: number): number {
  const change = addToFrame(turns.frames, at, at + 1, at, delta, now);
  turns.expires = lastTime(turns.frames) ?? 0;
  return change;
}
