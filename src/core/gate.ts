import type { FrameList } from "./frame-list.ts";

/** The most states in a gate. Only rules that change without end come near it. */
export const MAX_STATES = 128;

/** One piece of what a gate holds: a rule's usage, the block, the queue. Each kind adds fields of its own. */
export interface State {
  /** Its first letter tells the kind. */
  id: string;
  /** From this time on it counts as absent, and the store may drop it. A new one has 0 until it is used. */
  expires: number;
  /** When it last started from empty. An older charge has nothing in it to give back. */
  since: number;
}

/** One key's state, as a store lends it to core. */
export interface Gate {
  /** The store's clock, but never earlier than the gate's last change. */
  now: number;
  /** Set by core when there is something to write. */
  changed: boolean;
  /** The state with this id, unless it has expired. */
  find<S extends State>(id: string): S | undefined;
  /** Adds a state, in place of any other with its id. */
  put<S extends State>(state: S): S;
  /** An empty list for the state with this id. */
  newFrames(id: string): FrameList;
  /** One of the call log's sheets, which a store loads only when asked; `""` if it is empty. */
  sheet(number: number): string;
  putSheet(number: number, text: string): void;
  /** The number of states that have not expired. */
  size(): number;
  clear(): void;
}
