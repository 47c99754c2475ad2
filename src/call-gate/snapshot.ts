import { MAX } from "../core/math.ts";
import { expected, readInteger, readObject } from "../input/read.ts";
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

function readTime(value: unknown, zone: Zone): number {
  const pattern = /^([12]\d{3}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d{1,9})?(Z|[+-]\d\d:\d\d)?$/;
  const [, date, clock, fraction = 0, offset] = (typeof value === "string" && pattern.exec(value.trim())) || [];
  const time = Date.parse(`${date}T${clock}${offset ?? "Z"}`);
  if (!(time >= 0)) expected("_current_dt", "an ISO time or null", value);
  // Python writes microseconds, which its float arithmetic can leave just short of the frame's start.
  return (offset ? time : instantOf(zone, time)) + Math.round(+fraction * 1000);
}

function readSeconds(value: unknown, field: string): string {
  const ms = typeof value === "number" ? value * 1000 : 0;
  return ms > 0.9 && ms < MAX && Math.abs(ms - Math.round(ms)) < 1e-4
    ? `${Math.round(ms)}ms`
    : expected(field, "seconds, to the millisecond", value);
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

/** Reads a snapshot, as text or parsed. Unknown keys are ignored. */
export function readSnapshot(input: unknown): SnapshotContents {
  const file = readObject(typeof input === "string" ? parseSnapshot(input) : input, "snapshot");
  const timeZone = (file.timezone ?? undefined) as string | undefined;
  const zone = readZone(timeZone, "timezone");
  const data = file._data ?? [];
  if (!Array.isArray(data)) expected("_data", "a list of counts", data);
  let sum = 0;
  for (let i = 0; i < data.length; i++) if (data[i] !== 0) sum += readInteger(data[i], `_data[${i}]`, 0, MAX - sum);
  return {
    options: {
      name: file.name as string,
      gateSize: readSeconds(file.gate_size, "gate_size"),
      frameStep: readSeconds(file.frame_step, "frame_step"),
      gateLimit: readInteger(file.gate_limit ?? 0, "gate_limit"),
      frameLimit: readInteger(file.frame_limit ?? 0, "frame_limit"),
      timeZone,
    },
    data,
    newest: (file._current_dt ?? undefined) === undefined ? undefined : readTime(file._current_dt, zone),
  };
}
