import type { Gate, State } from "./gate.ts";
import type { Operation } from "./operations.ts";
import { digits, indexOf, padded, slice, toCount } from "./text.ts";

// The ids of operations that have been applied, so that a repeat is not. An entry is text: the id, and the time until
// which it is remembered. An id is a capital letter, which only starts an entry, nine small letters or digits, and two
// digits that choose its sheet.

/** A few entries. Any more go on sheets, so that a busy log does not make the gate larger for every call. */
export interface CallLog extends State {
  entries: string;
  /** Until when any sheet has a live entry; 0 if none was written. */
  sheetsUntil: number;
}

export const CALL_LOG = "I";
export const SHEETS = 100;
/** The least time for which an id is remembered. */
export const REMEMBER_ID = 60000;
const ID_WIDTH = 12;
const ENTRY_WIDTH = 25;
const OWN_ENTRIES = 32;
/** Beyond this, a sheet's oldest entry makes way. 10,000 ids fill a sheet with about 100. */
const SHEET_ENTRIES = 200;

function sheetOf(id: string): number {
  return toCount(slice(id, ID_WIDTH - 2, ID_WIDTH));
}

function untilAt(entries: string, from: number): number {
  return toCount(slice(entries, from + ID_WIDTH, from + ENTRY_WIDTH));
}

/** The entries from the first that is live, and at most the last `most`. */
function trimmed(entries: string, most: number, now: number): string {
  let from = Math.max(0, entries.length - most * ENTRY_WIDTH);
  while (from < entries.length && untilAt(entries, from) <= now) from += ENTRY_WIDTH;
  return slice(entries, from, entries.length);
}

function liveUntil(entries: string, id: string, now: number): number | undefined {
  for (let from = indexOf(entries, id, 0); from >= 0; from = indexOf(entries, id, from + 1)) {
    if (untilAt(entries, from) > now) return untilAt(entries, from);
  }
  return undefined;
}

/** Until when the id is remembered; nothing if it is not. */
export function recall(gate: Gate, id: string): number | undefined {
  const log = gate.find<CallLog>(CALL_LOG);
  if (log === undefined) return undefined;
  const until = liveUntil(log.entries, id, gate.now);
  return until === undefined && log.sheetsUntil > gate.now ? liveUntil(gate.sheet(sheetOf(id)), id, gate.now) : until;
}

export function remember(gate: Gate, id: string, until: number): void {
  const now = gate.now;
  if (until <= now) return;
  const log =
    gate.find<CallLog>(CALL_LOG) ??
    gate.put<CallLog>({ id: CALL_LOG, expires: 0, since: now, entries: "", sheetsUntil: 0 });
  const entry = id + padded(digits(until), ENTRY_WIDTH - ID_WIDTH);
  log.entries = trimmed(log.entries, OWN_ENTRIES, now);
  if (log.entries.length < OWN_ENTRIES * ENTRY_WIDTH) {
    log.entries += entry;
  } else {
    gate.putSheet(sheetOf(id), trimmed(gate.sheet(sheetOf(id)) + entry, SHEET_ENTRIES, now));
    log.sheetsUntil = Math.max(log.sheetsUntil, until);
  }
  log.expires = Math.max(log.expires, until);
  gate.changed = true;
}

/** When the usage of the operation's rules has ended; 0 if there is none. Later hits can keep a frame a step longer. */
export function usageEnd(gate: Gate, op: Operation): number {
  let end = 0;
  for (const rule of op.rules) {
    const usage = gate.find(rule.id);
    if (usage !== undefined) end = Math.max(end, usage.expires + (rule.step ?? 0));
  }
  return end;
}

/** A repeated correction could do harm for as long as the usage that it corrected lives, or would have lived. */
export function harmlessFrom(gate: Gate, op: Operation, endBefore: number): number {
  const end = usageEnd(gate, op);
  // With nothing left, any usage to come starts after the charge, and has nothing of it to give back.
  if (end === 0 && (op.at ?? gate.now) < gate.now) return 0;
  return Math.max(end, endBefore, gate.now + REMEMBER_ID);
}
