import { CALL_LOG, type CallLog } from "../core/call-log.ts";
import type { State } from "../core/gate.ts";
import { MAX } from "../core/math.ts";
import { slice, split, toCount } from "../core/text.ts";
import { layoutOf } from "./layout.ts";
import { PAGE_FRAMES, type PagedFrames, type PageReader, placeOf } from "./pages.ts";
import { emptyGate, type StoredGate, sectionOf } from "./stored-gate.ts";

// A stored gate is one line of text, its head: `v1,<time of the last change>,<section>,<section>,...,end`. A section is
// its id, its expiry, four numbers, the indices of its frames, and its first, last-but-one and last pages. Any pages
// between those are stored on their own, so the head stays small however many frames there are.

const FORMAT_VERSION = 1;
const SECTION_FIELDS = 11;
/** Far more frames than a section can have, so that a damaged index cannot start an endless walk. */
const TOO_MANY_FRAMES = 4000000;

function numberAt(gate: StoredGate, fields: string[], index: number): number {
  const value = toCount(fields[index] as string);
  if (value >= 0 && value <= MAX) return value;
  gate.health = "corrupt";
  return 0;
}

/** Reads the two indices and three pages that start at `from`. */
function loadFrames(gate: StoredGate, frames: PagedFrames, fields: string[], from: number): void {
  frames.first = numberAt(gate, fields, from);
  frames.stop = numberAt(gate, fields, from + 1);
  if (frames.stop < frames.first || frames.stop - frames.first > TOO_MANY_FRAMES) gate.health = "corrupt";
  if (frames.stop <= frames.first) return;
  const firstPage = Math.floor(frames.first / PAGE_FRAMES);
  const lastPage = Math.floor((frames.stop - 1) / PAGE_FRAMES);
  frames.outerFrom = firstPage + 1;
  frames.outerUntil = lastPage - 1;
  // With fewer than three pages these coincide, and the text is in the first place that names the page.
  frames.pages[placeOf(lastPage - 1)] = fields[from + 3];
  frames.pages[placeOf(lastPage)] = fields[from + 4];
  frames.pages[placeOf(firstPage)] = fields[from + 2];
}

function loadSection(gate: StoredGate, fields: string[], from: number): void {
  const id = fields[from] as string;
  const section = sectionOf(gate, id);
  const layout = layoutOf(slice(id, 0, 1));
  const state: Record<string, unknown> = { id, expires: numberAt(gate, fields, from + 1), frames: section.frames };
  state[layout.first ?? "unused"] = numberAt(gate, fields, from + 2);
  state[layout.second ?? "unused"] = numberAt(gate, fields, from + 3);
  state[layout.third ?? "unused"] = numberAt(gate, fields, from + 4);
  state[layout.fourth ?? "since"] = numberAt(gate, fields, from + 5);
  if (layout.text === undefined) loadFrames(gate, section.frames, fields, from + 6);
  else state[layout.text] = fields[from + 8];
  section.state = state as unknown as State;
  if (id === CALL_LOG) gate.hasSheets = (section.state as CallLog).sheetsUntil > 0;
}

/** Opens a gate from its head. Check `health` before using it. */
export function loadGate(head: string | undefined, read: PageReader, clock: number): StoredGate {
  const gate = emptyGate(read, clock);
  if (head === undefined) return gate;
  const fields = split(head);
  const label = fields[0] as string;
  if (label !== "v1" || fields.length % SECTION_FIELDS !== 3 || fields[fields.length - 1] !== "end") {
    const isNewer = slice(label, 0, 1) === "v" && toCount(slice(label, 1, label.length)) > FORMAT_VERSION;
    gate.health = isNewer ? "newer-version" : "corrupt";
    return gate;
  }
  gate.now = Math.max(clock, numberAt(gate, fields, 1));
  for (let from = 2; from < fields.length - 1; from += SECTION_FIELDS) loadSection(gate, fields, from);
  return gate;
}
