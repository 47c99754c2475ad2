import { MAX } from "../core/math.ts";
import { InputError } from "../input/errors.ts";
import { expected, numberIn, readCount, readInteger, readObject, show } from "../input/read.ts";
import { instantOf, readZone, type Zone } from "../rules/zone.ts";
import { parseSnapshot } from "./snapshot-text.ts";

/** A CallGate in the file format of the Python library call-gate. */
export interface Snapshot {
  name: string;
  /** Seconds, which may be fractional. */
  gate_size: number;
  frame_step: number;
  gate_limit: number;
  frame_limit: number;
  timezone: string | null;
  storage: string;
  /** Newest first. */
  _data: number[];
  /** The start of the frame `_data[0]`. */
  _current_dt: string | null;
}

/** ISO 8601, with the zone's offset. */
export function formatTime(time: number, zone: Zone): string {
  const offset = zone(time);
  const clock = new Date(Math.abs(offset)).toISOString().slice(11, 16);
  return new Date(time + offset).toISOString().replace(/(\.000)?Z/, (offset < 0 ? "-" : "+") + clock);
}

/** ISO 8601, and what `strftime`, `date` and databases make of it: `+0100`, `+01`, a comma, a space or `UTC`. */
const TIME = /^([12]\d{3}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d{1,9}))? ?(Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?)?$/;

function readTime(value: unknown, zone: Zone): number {
  const text = typeof value === "string" && value.length < 100 ? value.trim().toUpperCase() : "";
  const [, date, clock, fraction = 0, offset, hours, minutes = "00"] = TIME.exec(text) ?? [];
  const time = Date.parse(`${date}T${clock}${hours ? `${hours}:${minutes}` : "Z"}`);
  if (!(time >= 0)) expected("_current_dt", "an ISO time or null", value);
  // Python writes microseconds, which its float arithmetic can leave just short of the frame's start.
  return (offset ? time : instantOf(zone, time)) + Math.round(Number(`0.${fraction}`) * 1000);
}

function readSeconds(value: unknown, field: string): string {
  const seconds = numberIn(value);
  const ms = typeof seconds === "number" ? seconds * 1000 : 0;
  return ms > 0.9 && ms < MAX && Math.abs(ms - Math.round(ms)) < 1e-4
    ? `${Math.round(ms)}ms`
    : expected(field, "seconds, to the millisecond", value);
}

/** Reading a file of another encoding as UTF-8 puts U+FFFD in place of each accent. The name is then another gate's. */
function readName(name: string): string {
  if (typeof name !== "string" || !name.includes("\ufffd")) return name;
  throw new InputError("name", `${show(name)} is garbled. Save the snapshot as UTF-8, or give restore a name.`);
}

export interface SnapshotContents {
  options: {
    name: string;
    gateSize: string;
    frameStep: string;
    gateLimit: number;
    frameLimit: number;
    timeZone?: string;
  };
  data: number[];
  /** The start of the frame `data[0]`; the current frame if absent. */
  newest: number | undefined;
}

/** Reads a snapshot, as text or parsed. Unknown keys are ignored. `name` takes the place of its own. */
export function readSnapshot(input: unknown, name?: string): SnapshotContents {
  const file = readObject(typeof input === "string" ? parseSnapshot(input) : input, "snapshot");
  const timeZone = (file.timezone ?? undefined) as string | undefined;
  const zone = readZone(timeZone, "timezone");
  const given = file._data ?? [];
  if (!Array.isArray(given)) expected("_data", "a list of counts", given);
  // The list can have millions of items, so it is copied only if need be.
  const data = given.some((count) => typeof count === "string") ? given.map(numberIn) : given;
  let sum = 0;
  for (let i = 0; i < data.length; i++) if (data[i] !== 0) sum += readInteger(data[i], `_data[${i}]`, 0, MAX - sum);
  return {
    options: {
      name: name ?? readName(file.name as string),
      gateSize: readSeconds(file.gate_size, "gate_size"),
      frameStep: readSeconds(file.frame_step, "frame_step"),
      gateLimit: readCount(file.gate_limit ?? 0, "gate_limit"),
      frameLimit: readCount(file.frame_limit ?? 0, "frame_limit"),
      timeZone,
    },
    data,
    newest: (file._current_dt ?? undefined) === undefined ? undefined : readTime(file._current_dt, zone),
  };
}
