import type { Change } from "../../format/save.ts";
import { HEAD, writeRows } from "../apply-here.ts";

// A gate as one value: a JSON object of its rows.

export type Rows = Map<string, string>;

/** What is not such an object reads as a damaged gate. */
export function readValue(value: string | undefined): Rows {
  if (value === undefined) return new Map();
  try {
    const rows = new Map(Object.entries<string>(JSON.parse(value)));
    if (rows.has(HEAD) && [...rows.values()].every((text) => typeof text === "string")) return rows;
  } catch {
    // As below.
  }
  return new Map([[HEAD, ""]]);
}

export function changedValue(rows: Rows, change: Change): string {
  if (change.cleared || !change.paged) rows.clear();
  writeRows(change, rows);
  return JSON.stringify(Object.fromEntries(rows));
}
