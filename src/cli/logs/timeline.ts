// Puts entries in order of time, however they came: a server writes a request when it ends, and rotated files are
// named from the newest back. What memory should not hold waits in a temporary file, as sorted runs that are then merged.
import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Entry } from "./entry.ts";

const RUN_LENGTH = 5000;
/** A run is read back this many entries at a time. */
const BLOCK_LENGTH = 50;

/** A run during the merge. It is not read before its first time comes. */
interface Run {
  /** Its place among the runs, so that entries of one time stay in the order in which they came. */
  place: number;
  time: number;
  head?: Entry;
  rest: Iterator<Entry, undefined>;
}

const comesFirst = (a: Run, b: Run): boolean => a.time < b.time || (a.time === b.time && a.place < b.place);

/** The file has no name once it is open, so nothing is left of it however the program ends. */
function openNameless(): number {
  const path = join(tmpdir(), `edgegate-${randomUUID()}`);
  const file = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return file;
}

function* readBlocks(file: number, ends: number[], start: number): Iterator<Entry, undefined> {
  for (const [index, end] of ends.entries()) {
    const position = ends[index - 1] ?? start;
    const bytes = Buffer.allocUnsafe(end - position);
    readSync(file, bytes, 0, bytes.length, position);
    yield* JSON.parse(bytes.toString()) as Entry[];
  }
}

export class Timeline {
  length = 0;
  #unsorted: Entry[] = [];
  #runs: Run[] = [];
  #file: number | undefined;
  #bytes = 0;

  add(entry: Entry): void {
    this.length++;
    if (this.#unsorted.push(entry) === RUN_LENGTH) this.#endRun((entries) => this.#written(entries));
  }

  /** All entries, the earliest first. They can be gone through once. */
  *inOrder(): Iterable<Entry> {
    this.#endRun((entries) => entries.values());
    // The next to go stands last.
    const waiting = this.#runs.sort((a, b) => (comesFirst(a, b) ? 1 : -1));
    try {
      for (let run = waiting.pop(); run; run = waiting.pop()) {
        yield run.head ?? (run.rest.next().value as Entry);
        run.head = run.rest.next().value;
        if (!run.head) continue;
        run.time = run.head.time;
        let place = waiting.length;
        while (place > 0 && comesFirst(waiting[place - 1] as Run, run)) place--;
        waiting.splice(place, 0, run);
      }
    } finally {
      if (this.#file !== undefined) closeSync(this.#file);
    }
  }

  #endRun(keep: (entries: Entry[]) => Run["rest"]): void {
    const entries = this.#unsorted.sort((a, b) => a.time - b.time);
    this.#unsorted = [];
    if (entries[0]) this.#runs.push({ place: this.#runs.length, time: entries[0].time, rest: keep(entries) });
  }

  #written(entries: Entry[]): Run["rest"] {
    this.#file ??= openNameless();
    const start = this.#bytes;
    const ends: number[] = [];
    for (let index = 0; index < entries.length; index += BLOCK_LENGTH) {
      const block = Buffer.from(JSON.stringify(entries.slice(index, index + BLOCK_LENGTH)));
      writeFileSync(this.#file, block);
      this.#bytes += block.length;
      ends.push(this.#bytes);
    }
    return readBlocks(this.#file, ends, start);
  }
}
