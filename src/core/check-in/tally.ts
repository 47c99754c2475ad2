import type { Gate, State } from "../gate.ts";
import { concat, dictionary, slice, toCount } from "../text.ts";
import { type Entry, entryText, KEY_ID_WIDTH, readEntries } from "./entries.ts";
import { post } from "./notices.ts";

// What keys have used on all instances together, as far as check-ins have told. Each entry is a small bucket that
// drains: its name is a key's id and a span, and its time is when it will be empty. One that holds a whole span is full.

export interface Tally extends State {
  entries: string;
}

const TALLY = "T";
const MAX_ENTRIES = 1000;
/** On a quiet site the tally drains between check-ins, and an object that is deleted each time costs three times as much. */
const LEAST_LIFE_MS = 600000;

function spanOf({ name }: Entry): number {
  return toCount(slice(name, KEY_ID_WIDTH, name.length));
}

/** The entries that have not drained, with the uses added. */
function withUses(stored: string, uses: string, now: number): Entry[] {
  const entries: Entry[] = [];
  const byName = dictionary<Entry>();
  for (const entry of readEntries(stored)) {
    if (entry.time > now) {
      entries.push(entry);
      byName[entry.name] = entry;
    }
  }
  for (const { name, time } of readEntries(uses)) {
    const known = byName[name];
    if (known === undefined) entries.push({ name, time: now + time });
    else known.time += time;
  }
  return entries;
}

function fullerThan(entries: Entry[], share: number, now: number): Entry[] {
  const fuller: Entry[] = [];
  for (const entry of entries) if (entry.time - now > share * spanOf(entry)) fuller.push(entry);
  return fuller;
}

/** Adds what an instance has seen, and has each key watched whose bucket that fills. */
export function tally(gate: Gate, uses: string): void {
  const now = gate.now;
  let entries = withUses(gate.find<Tally>(TALLY)?.entries ?? "", uses, now);
  // The emptier half makes way at once, so that a newcomer has time to show what it is.
  const most = entries.length > MAX_ENTRIES ? MAX_ENTRIES / 2 : MAX_ENTRIES;
  for (let share = 0.001; entries.length > most && share < 1; share *= 1.5) entries = fullerThan(entries, share, now);
  const kept: string[] = [];
  let expires = now + LEAST_LIFE_MS;
  for (const entry of entries) {
    if (entry.time - now >= spanOf(entry)) {
      post(gate, `w${slice(entry.name, 0, KEY_ID_WIDTH)}`, spanOf(entry));
    } else if (kept.length < MAX_ENTRIES) {
      kept.push(entryText(entry.name, entry.time));
      expires = Math.max(expires, entry.time);
    }
  }
  gate.put<Tally>({ id: TALLY, expires, since: now, entries: concat(kept) });
  gate.changed = true;
}
