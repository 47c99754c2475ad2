import { CALL_LOG } from "../core/call-log.ts";
import type { FrameList } from "../core/frame-list.ts";
import type { Gate, State } from "../core/gate.ts";
import { dictionary } from "../core/text.ts";
import { emptyFrames, type PagedFrames, type PageReader, type PageSource, pageName } from "./pages.ts";

/** A state with the frames that are stored for its id. Those outlive it, since their pages must be dropped. */
export interface Section {
  state: State;
  frames: PagedFrames;
}

/** A gate whose states have been read from text, and whose frames are read as they are needed. */
export interface StoredGate extends Gate, PageSource {
  /** In their stored order. */
  sections: Section[];
  sectionsById: Record<string, Section | undefined>;
  /** The call log's sheets that have been read, by name, and the names of those that were changed. */
  sheets: Record<string, string | undefined>;
  editedSheets: string[];
  /** Whether any sheet is in the store. */
  hasSheets: boolean;
  /** Whether everything that was stored is to be dropped. */
  cleared: boolean;
}

export function sectionOf(gate: StoredGate, id: string): Section {
  let section = gate.sectionsById[id];
  if (section === undefined) {
    section = { state: { id, expires: 0, since: 0 }, frames: emptyFrames(id, gate) };
    gate.sectionsById[id] = section;
    gate.sections.push(section);
  }
  return section;
}

function findStored<S extends State>(this: StoredGate, id: string): S | undefined {
  const section = this.sectionsById[id];
  return section !== undefined && section.state.expires > this.now ? (section.state as S) : undefined;
}

function putStored<S extends State>(this: StoredGate, state: S): S {
  sectionOf(this, state.id).state = state;
  return state;
}

function newStoredFrames(this: StoredGate, id: string): FrameList {
  const frames = sectionOf(this, id).frames;
  frames.first = 0;
  frames.stop = 0;
  return frames;
}

/** The sheets are the log's pages from 1 on. */
export function sheetName(number: number): string {
  return pageName(CALL_LOG, number + 1);
}

function storedSheet(this: StoredGate, number: number): string {
  const name = sheetName(number);
  const text = this.sheets[name] ?? (this.hasSheets ? this.read(name) : undefined) ?? "";
  this.sheets[name] = text;
  return text;
}

function putStoredSheet(this: StoredGate, number: number, text: string): void {
  const name = sheetName(number);
  this.sheets[name] = text;
  this.editedSheets.push(name);
}

function storedSize(this: StoredGate): number {
  let live = 0;
  for (const section of this.sections) if (section.state.expires > this.now) live++;
  return live;
}

function clearStored(this: StoredGate): void {
  this.sections = [];
  this.sectionsById = dictionary();
  this.sheets = {};
  this.editedSheets = [];
  this.hasSheets = false;
  this.health = "ok";
  this.cleared = true;
}

export function emptyGate(read: PageReader, now: number): StoredGate {
  return {
    now,
    changed: false,
    read,
    health: "ok",
    sections: [],
    sectionsById: dictionary(),
    sheets: {},
    editedSheets: [],
    hasSheets: false,
    cleared: false,
    find: findStored,
    put: putStored,
    newFrames: newStoredFrames,
    sheet: storedSheet,
    putSheet: putStoredSheet,
    size: storedSize,
    clear: clearStored,
  };
}
