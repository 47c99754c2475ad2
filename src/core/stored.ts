import { plainResult } from "./apply.ts";
import { MAX } from "./math.ts";
import {
  PAGE_FRAMES,
  type PageReader,
  pageName,
  pageOf,
  type StoredGate,
  type StoredSlot,
  saveHeld,
  storedCount,
  storedPut,
  storedTime,
} from "./pages.ts";
import { applyRun, type Run, type RunResult } from "./runs.ts";
import { digits, join, slice, split, toCount } from "./text.ts";
import type { Slot } from "./types.ts";

// A stored gate is one line of text, its head: `v1,<time of the last change>,<slot>,<slot>,...,end`. A slot is its
// id, seven numbers, and its first, last-but-one and last pages. Any pages between those are stored on their own, so
// the head stays small however many frames there are.

/** The version of the stored text, and of the messages that carry operations. */
export const FORMAT_VERSION = 1;
const SLOT_FIELDS = 11;
/** Far more frames than a slot can have, so that a damaged index cannot start an endless walk. */
const TOO_MANY_FRAMES = 4000000;

/** What a store has to write after a call. */
export interface Change {
  /** The new head. It holds nothing if `expires` is 0. */
  head: string;
  expires: number;
  /** Whether all that was stored must be dropped first. */
  cleared: boolean;
  /** Whether any page is stored outside the head. */
  paged: boolean;
  /** Pairs of a page's name and its text. */
  writes: string[];
  drops: string[];
}

export interface Applied {
  results: RunResult[];
  change: Change | undefined;
}

function findStored(this: StoredGate, id: string): Slot | undefined {
  for (let i = 0; i < this.slots.length; i++) if ((this.slots[i] as StoredSlot).id === id) return this.slots[i];
  return undefined;
}

function addStored(this: StoredGate, id: string): StoredSlot {
  const slot: StoredSlot = {
    id,
    expires: 0,
    sum: 0,
    at: 0,
    part: 0,
    since: 0,
    first: 0,
    stop: 0,
    time: storedTime,
    count: storedCount,
    put: storedPut,
    gate: this,
    pages: {},
    editedFrom: MAX,
    outerFrom: 0,
    outerUntil: 0,
    held: { index: -1, time: 0, count: 0, unsaved: false, oldest: -1, oldestTime: 0 },
  };
  this.slots.push(slot);
  return slot;
}

function countStored(this: StoredGate): number {
  let live = 0;
  for (let i = 0; i < this.slots.length; i++) if ((this.slots[i] as StoredSlot).expires > this.now) live++;
  return live;
}

function clearStored(this: StoredGate): void {
  this.slots = [];
  this.health = "ok";
  this.cleared = true;
}

/** Opens a gate from its head. Check `health` before using it. */
export function loadGate(head: string | undefined, read: PageReader, clock: number): StoredGate {
  const gate: StoredGate = {
    now: clock,
    changed: false,
    slots: [],
    health: "ok",
    cleared: false,
    read,
    find: findStored,
    add: addStored,
    size: countStored,
    clear: clearStored,
  };
  if (head === undefined) return gate;
  const fields = split(head);
  const label = fields[0] as string;
  if (label !== "v1" || fields.length % SLOT_FIELDS !== 3 || fields[fields.length - 1] !== "end") {
    const newer = slice(label, 0, 1) === "v" && toCount(slice(label, 1, label.length)) > FORMAT_VERSION;
    gate.health = newer ? "newer-version" : "corrupt";
    return gate;
  }
  function numberAt(index: number): number {
    const value = toCount(fields[index] as string);
    if (value >= 0 && value <= MAX) return value;
    gate.health = "corrupt";
    return 0;
  }
  gate.now = Math.max(clock, numberAt(1));
  for (let i = 2; i < fields.length - 1; i += SLOT_FIELDS) {
    const slot = gate.add(fields[i] as string) as StoredSlot;
    slot.expires = numberAt(i + 1);
    slot.sum = numberAt(i + 2);
    slot.at = numberAt(i + 3);
    slot.part = numberAt(i + 4);
    slot.since = numberAt(i + 5);
    slot.first = numberAt(i + 6);
    slot.stop = numberAt(i + 7);
    if (slot.stop < slot.first || slot.stop - slot.first > TOO_MANY_FRAMES) gate.health = "corrupt";
    if (slot.stop > slot.first) {
      slot.outerFrom = Math.floor(slot.first / PAGE_FRAMES) + 1;
      slot.outerUntil = Math.floor((slot.stop - 1) / PAGE_FRAMES) - 1;
      slot.pages[slot.outerUntil] = fields[i + 9];
      slot.pages[slot.outerUntil + 1] = fields[i + 10];
      slot.pages[slot.outerFrom - 1] = fields[i + 8];
    }
  }
  return gate;
}

/** Notes which of a slot's pages enter, leave or change outside the head, now that those run `from` up to `until`. */
function movePages(slot: StoredSlot, from: number, until: number, change: Change): void {
  if (until > from) change.paged = true;
  for (let n = slot.outerFrom; n < Math.min(from, slot.outerUntil); n++) change.drops.push(pageName(slot, n));
  for (let n = Math.max(from, until, slot.outerFrom); n < slot.outerUntil; n++) change.drops.push(pageName(slot, n));
  for (let n = Math.max(from, Math.min(slot.editedFrom, slot.outerUntil)); n < until; n++) {
    // A page that was never loaded stands as it is stored.
    const page = slot.pages[n];
    if (page !== undefined) {
      change.writes.push(pageName(slot, n));
      change.writes.push(page);
    }
  }
}

function saveGate(gate: StoredGate): Change {
  const change: Change = { head: "", expires: 0, cleared: gate.cleared, paged: false, writes: [], drops: [] };
  // Redis hashes every string that it makes, so the long ones are joined only once.
  const fields = ["v1", digits(gate.now)];
  for (let i = 0; i < gate.slots.length; i++) {
    const slot = gate.slots[i] as StoredSlot;
    const live = slot.expires > gate.now;
    const filled = live && slot.stop > slot.first;
    const first = filled ? Math.floor(slot.first / PAGE_FRAMES) : -1;
    const last = filled ? Math.floor((slot.stop - 1) / PAGE_FRAMES) : -1;
    if (live) {
      change.expires = Math.max(change.expires, slot.expires);
      fields.push(slot.id);
      fields.push(digits(slot.expires));
      fields.push(digits(slot.sum));
      fields.push(digits(slot.at));
      fields.push(digits(slot.part));
      fields.push(digits(slot.since));
      fields.push(digits(filled ? slot.first : 0));
      fields.push(digits(filled ? slot.stop : 0));
      fields.push(filled ? pageOf(slot, first) : "");
      fields.push(last - 1 > first ? pageOf(slot, last - 1) : "");
      fields.push(last > first ? pageOf(slot, last) : "");
    }
    if (last - first > 2 || slot.outerUntil > slot.outerFrom) movePages(slot, first + 1, last - 1, change);
  }
  fields.push("end");
  change.head = join(fields);
  return change;
}

/** Applies operations to a stored gate. State that cannot be read fails every operation but a reset, and stays. */
export function applyStored(gate: StoredGate, runs: Run[]): Applied {
  const results: RunResult[] = [];
  let unsaved = 0;
  for (let i = 0; i < runs.length; i++) {
    const run = runs[i] as Run;
    const times = run.times ?? 1;
    for (let left = times; left > 0; ) {
      const usable = gate.health === "ok" || run.kind === "reset";
      const result: RunResult = usable ? applyRun(gate, run, left, left === times) : plainResult("ok", gate.now);
      results.push(result);
      left -= result.times ?? 1;
    }
    if (i === runs.length - 1) for (const slot of gate.slots) saveHeld(slot);
    // Damage can come to light in the middle of a batch, and then nothing of the batch is written.
    for (; gate.health !== "ok" && unsaved < results.length; unsaved++) {
      const failed: RunResult = plainResult(gate.health, gate.now);
      failed.times = (results[unsaved] as RunResult).times;
      results[unsaved] = failed;
    }
  }
  return { results, change: gate.changed && gate.health === "ok" ? saveGate(gate) : undefined };
}
