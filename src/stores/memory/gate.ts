import type { Gate, Slot } from "../../core/types.ts";

const NO_FRAMES: number[] = [];

// There is one of each for every key, so they hold as few fields as they can, and slots form a linked list.

class MemorySlot implements Slot {
  id: string;
  expires = 0;
  sum = 0;
  at = 0;
  part = 0;
  since = 0;
  first = 0;
  stop = 0;
  frames = NO_FRAMES;
  next: MemorySlot | undefined;

  constructor(id: string, next: MemorySlot | undefined) {
    this.id = id;
    this.next = next;
  }

  time(index: number): number {
    return this.frames[2 * index] as number;
  }

  count(index: number): number {
    return this.frames[2 * index + 1] as number;
  }

  put(index: number, time: number, count: number): void {
    // A literal has no spare room, and most keys never get a second frame.
    if (this.frames === NO_FRAMES) this.frames = [time, count];
    this.frames[2 * index] = time;
    this.frames[2 * index + 1] = count;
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
  #slots: MemorySlot | undefined;

  constructor(name: string, key: string | undefined) {
    this.name = name;
    // A copy, since a key that was cut from a header or a body keeps all of that alive.
    this.key = key && JSON.parse(JSON.stringify(key));
  }

  find(id: string): Slot | undefined {
    let slot = this.#slots;
    while (slot !== undefined && slot.id !== id) slot = slot.next;
    return slot;
  }

  add(id: string): Slot {
    this.#slots = new MemorySlot(id, this.#slots);
    return this.#slots;
  }

  size(): number {
    let live = 0;
    for (let slot = this.#slots; slot !== undefined; slot = slot.next) if (slot.expires > this.now) live++;
    return live;
  }

  clear(): void {
    this.#slots = undefined;
  }

  /** Frees what has expired, and returns when the rest will have; 0 if nothing is left. */
  prune(): number {
    let expires = 0;
    let kept: MemorySlot | undefined;
    for (let slot = this.#slots; slot !== undefined; slot = slot.next) {
      if (slot.expires > this.now) {
        kept = slot;
        expires = Math.max(expires, slot.expires);
        if (slot.first > 8 && 2 * slot.first > slot.stop) {
          slot.frames = slot.frames.slice(2 * slot.first, 2 * slot.stop);
          slot.stop -= slot.first;
          slot.first = 0;
        }
      } else if (kept === undefined) this.#slots = slot.next;
      else kept.next = slot.next;
    }
    return expires;
  }
}
