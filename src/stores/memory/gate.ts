import { CALL_LOG } from "../../core/call-log.ts";
import type { FrameList } from "../../core/frame-list.ts";
import type { Gate, State } from "../../core/gate.ts";

// There is one of each for every key, so they hold as few fields as they can.

const NO_PAIRS: number[] = [];
const NO_STATES: State[] = [];

class MemoryFrames implements FrameList {
  first = 0;
  stop = 0;
  pairs = NO_PAIRS;

  time(index: number): number {
    return this.pairs[2 * index] as number;
  }

  count(index: number): number {
    return this.pairs[2 * index + 1] as number;
  }

  put(index: number, time: number, count: number): void {
    // A literal has no spare room, and most keys never get a second frame.
    if (this.pairs === NO_PAIRS) this.pairs = [time, count];
    this.pairs[2 * index] = time;
    this.pairs[2 * index + 1] = count;
  }

  /** Frees the frames that have left, once they are the greater part. */
  compact(): void {
    if (this.first <= 8 || 2 * this.first <= this.stop) return;
    this.pairs = this.pairs.slice(2 * this.first, 2 * this.stop);
    this.stop -= this.first;
    this.first = 0;
  }
}

/** A gate as live objects. */
export class MemoryGate implements Gate {
  name: string;
  key: string | undefined;
  now = 0;
  changed = false;
  /** Its index in the store's heap; -1 outside it. */
  place = -1;
  #states = NO_STATES;
  /** Few gates have any, so the field is added only then. */
  declare sheets?: string[];

  constructor(name: string, key: string | undefined) {
    this.name = name;
    // A key that was cut from a header or a body keeps all of that alive, so it is copied. V8 copies short ones itself.
    this.key = key && key.length > 12 ? JSON.parse(JSON.stringify(key)) : key;
  }

  find<S extends State>(id: string): S | undefined {
    // A decision comes here five times, and a counted loop is the quickest.
    const states = this.#states;
    for (let i = 0; i < states.length; i++) {
      const state = states[i] as S;
      if (state.id.length === id.length && state.id === id) return state.expires > this.now ? state : undefined;
    }
    return undefined;
  }

  put<S extends State>(state: S): S {
    const index = this.#states.findIndex(({ id }) => id === state.id);
    // Unlike push, concat leaves no spare room.
    if (index < 0) this.#states = this.#states.concat(state);
    else this.#states[index] = state;
    return state;
  }

  newFrames(): FrameList {
    return new MemoryFrames();
  }

  sheet(number: number): string {
    return this.sheets?.[number] ?? "";
  }

  putSheet(number: number, text: string): void {
    this.sheets ??= [];
    this.sheets[number] = text;
  }

  size(): number {
    return this.#states.reduce((live, { expires }) => (expires > this.now ? live + 1 : live), 0);
  }

  /** Whether it has no other state than the one with this id. */
  holdsOnly(id: string): boolean {
    for (const state of this.#states) if (state.id !== id && state.expires > this.now) return false;
    return true;
  }

  clear(): void {
    this.#states = NO_STATES;
    if (this.sheets) this.sheets = undefined;
  }

  /** Frees what has expired, and returns when the rest will have; 0 if nothing is left. */
  prune(): number {
    let expires = 0;
    for (const state of this.#states as (State & { frames?: MemoryFrames })[]) {
      if (state.expires > this.now) expires = Math.max(expires, state.expires);
      else this.#drop(state);
      state.frames?.compact();
    }
    return expires;
  }

  #drop(state: State): void {
    this.#states = this.#states.filter((other) => other !== state);
    if (state.id === CALL_LOG && this.sheets) this.sheets = undefined;
  }
}
