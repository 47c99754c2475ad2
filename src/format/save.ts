import { CALL_LOG, type CallLog, SHEETS } from "../core/call-log.ts";
import type { State } from "../core/gate.ts";
import { digits, join, slice, spacious } from "../core/text.ts";
import { layoutOf } from "./layout.ts";
import { PAGE_FRAMES, type PagedFrames, pageName, pageOf, placeOf } from "./pages.ts";
import { type StoredGate, sheetName } from "./stored-gate.ts";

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

function writePage(change: Change, name: string, text: string | undefined): void {
  // A page that was never loaded stands as it is stored.
  if (text === undefined) return;
  change.writes.push(name);
  change.writes.push(text);
}

function writePages(frames: PagedFrames, from: number, until: number, change: Change): void {
  for (let n = from; n < until; n++) writePage(change, pageName(frames.id, n), frames.pages[placeOf(n)]);
}

/** Notes which pages enter, leave or change outside the head, now that those run `from` up to `until`. */
function movePages(frames: PagedFrames, from: number, until: number, change: Change): void {
  const { id, outerFrom, outerUntil } = frames;
  if (until > from) change.paged = true;
  for (let n = outerFrom; n < Math.min(from, outerUntil); n++) change.drops.push(pageName(id, n));
  for (let n = Math.max(from, until, outerFrom); n < outerUntil; n++) change.drops.push(pageName(id, n));
  writePages(frames, Math.max(from, frames.editedFrom), Math.min(until, frames.editedUntil), change);
  writePages(frames, Math.max(from, outerUntil), until, change);
}

function saveSheets(gate: StoredGate, change: Change): void {
  const log = gate.find<CallLog>(CALL_LOG);
  if (log !== undefined && log.sheetsUntil > gate.now) {
    change.paged = true;
    for (const name of gate.editedSheets) writePage(change, name, gate.sheets[name]);
  } else {
    if (log !== undefined) log.sheetsUntil = 0;
    for (let n = 0; n < SHEETS; n++) change.drops.push(sheetName(n));
  }
}

/** Adds a section's two indices and three pages to the head, and its other pages to the change. */
function saveFrames(frames: PagedFrames, fields: string[], change: Change): void {
  const isFilled = frames.stop > frames.first;
  const first = isFilled ? Math.floor(frames.first / PAGE_FRAMES) : -1;
  const last = isFilled ? Math.floor((frames.stop - 1) / PAGE_FRAMES) : -1;
  fields.push(digits(isFilled ? frames.first : 0));
  fields.push(digits(isFilled ? frames.stop : 0));
  fields.push(isFilled ? pageOf(frames, first) : "");
  fields.push(last - 1 > first ? pageOf(frames, last - 1) : "");
  fields.push(last > first ? pageOf(frames, last) : "");
  if (last - first > 2 || frames.outerUntil > frames.outerFrom) movePages(frames, first + 1, last - 1, change);
}

/**
 * A text stands where the first page of frames would. The call log claims so many frames that its sheets are the pages
 * outside the head, so a release that knows no sheets still keeps them, and drops them with the log.
 */
function saveText(state: State, text: string, fields: string[]): void {
  const hasSheets = state.id === CALL_LOG && (state as CallLog).sheetsUntil > 0;
  fields.push(`0,${digits(hasSheets ? (SHEETS + 3) * PAGE_FRAMES : 1)},${text},,`);
}

function saveSection(state: State, frames: PagedFrames, fields: string[], change: Change): void {
  const layout = layoutOf(slice(state.id, 0, 1));
  const values = state as unknown as Record<string, number | undefined>;
  fields.push(state.id);
  fields.push(digits(state.expires));
  fields.push(digits(values[layout.first ?? ""] ?? 0));
  fields.push(digits(values[layout.second ?? ""] ?? 0));
  fields.push(digits(values[layout.third ?? ""] ?? 0));
  fields.push(digits(values[layout.fourth ?? "since"] ?? 0));
  if (layout.text === undefined) saveFrames(frames, fields, change);
  else saveText(state, (state as unknown as Record<string, string>)[layout.text] ?? "", fields);
}

export function saveGate(gate: StoredGate): Change {
  const change: Change = { head: "", expires: 0, cleared: gate.cleared, paged: false, writes: [], drops: [] };
  if (gate.hasSheets || gate.editedSheets.length > 0) saveSheets(gate, change);
  // Redis hashes every string that it makes, so the long ones are joined only once.
  const fields = spacious<string>();
  fields.push("v1");
  fields.push(digits(gate.now));
  for (const { state, frames } of gate.sections) {
    if (state.expires > gate.now) {
      change.expires = Math.max(change.expires, state.expires);
      saveSection(state, frames, fields, change);
    } else if (frames.outerUntil > frames.outerFrom) {
      movePages(frames, 0, -2, change);
    }
  }
  fields.push("end");
  change.head = join(fields);
  return change;
}
