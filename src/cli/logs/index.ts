import { createReadStream, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../input/errors.ts";
import { Recent } from "../../support/recent.ts";
import { shortened, unreadable } from "../text.ts";
import { type Entry, NO_REQUEST } from "./entry.ts";
import { FORMAT_NAMES, LineReader } from "./formats.ts";
import { linesOf } from "./lines.ts";
import { Timeline } from "./timeline.ts";

/** What some log files hold. */
export interface Log {
  timeline: Timeline;
  /** The fields that any entry has, such as `"asn"` and `"header:user-agent"`. */
  fields: Set<string>;
  /** Whether all times are whole seconds. */
  isInSeconds: boolean;
  /** Lines that record no visitor's request. */
  ignored: number;
  /** Lines that could not be read. */
  skipped: number;
  firstSkipped?: { file: string; line: number; problem: string; text: string };
}

/** A file that has shown no known line by this one is given up. */
const MAX_UNKNOWN_LINES = 10_000;
const MAX_FIELDS = 1000;
/** A request's lines are at most this many other requests apart. */
const RECENT_IDS = 50_000;

function filesIn(path: string): string[] {
  try {
    if (path === "-" || !statSync(path).isDirectory()) return [path];
    const names = readdirSync(path).filter((name) => !name.startsWith("."));
    return names.sort().flatMap((name) => filesIn(join(path, name)));
  } catch (error) {
    throw error instanceof InputError ? error : unreadable(path, error);
  }
}

function add(log: Log, entry: Entry): void {
  const { timeline, fields } = log;
  timeline.add(entry);
  log.isInSeconds &&= entry.time % 1000 === 0;
  if (fields.size > MAX_FIELDS) return;
  for (const field in entry) if (entry[field as keyof Entry] !== undefined) fields.add(field);
  for (const name in entry.headers) if (entry.headers[name] !== undefined) fields.add(`header:${name}`);
}

async function* linesIn(path: string, file: string): AsyncIterable<string[]> {
  try {
    yield* linesOf(path === "-" ? process.stdin : createReadStream(path));
  } catch (error) {
    throw unreadable(file, error);
  }
}

async function readFile(path: string, log: Log, onProgress?: (requests: number) => void): Promise<void> {
  const file = path === "-" ? "standard input" : path;
  const reader = new LineReader();
  let [line, known, unknown] = [0, 0, 0];
  for await (const batch of linesIn(path, file)) {
    const lines = batch.map((text) => text.trim());
    const readings = reader.read(lines.filter(Boolean)).values();
    for (const text of lines) {
      line++;
      if (text === "") continue;
      const reading = readings.next().value;
      if (reading === undefined) unknown++;
      else known++;
      if (typeof reading === "object") add(log, reading);
      else if (reading === NO_REQUEST) log.ignored++;
      else if (log.skipped++ === 0)
        log.firstSkipped = { file, line, problem: reading ?? "is in no known format", text: shortened(text, 200) };
    }
    if (known === 0 && unknown > MAX_UNKNOWN_LINES) break;
    onProgress?.(log.timeline.length);
  }
  if (known === 0 && unknown > 0)
    throw new InputError(file, `is in no known format. These are read, plain or gzipped: ${FORMAT_NAMES}.`);
}

/** Reads files, the files in folders, and standard input for `"-"`. */
export async function readLogs(paths: string[], onProgress?: (requests: number) => void): Promise<Log> {
  const log: Log = { timeline: new Timeline(), fields: new Set(), isInSeconds: true, ignored: 0, skipped: 0 };
  for (const path of new Set(paths.flatMap(filesIn))) await readFile(path, log, onProgress);
  return log;
}

/** The log's requests in order of time, each once. */
export function* requestsOf(log: Log): Iterable<Entry> {
  const seen = new Recent<true>(RECENT_IDS);
  for (const entry of log.timeline.inOrder()) {
    if (entry.id && seen.get(entry.id)) log.ignored++;
    else yield entry;
    if (entry.id) seen.set(entry.id, true);
  }
}
