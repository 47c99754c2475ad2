import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { applyStored } from "../format/apply.ts";
import { loadGate } from "../format/load.ts";
import type { Change } from "../format/save.ts";
import { MESSAGE_VERSION, packCall, unpackCall, unpackReply } from "./network/message.ts";

/** The row that holds a gate's head. Pages have names with a slash. */
export const HEAD = "gate";

export interface AppliedHere {
  results: Result[];
  change: Change | undefined;
}

/** Runs core in this process on a gate's stored rows, for a database that cannot run it. Nothing is written yet. */
export function applyHere(
  read: (name: string) => string | undefined,
  operations: Operation[],
  now: number,
): AppliedHere {
  const { results, change } = applyStored(loadGate(read(HEAD), read, now), unpackCall(packCall(operations)));
  return { results: unpackReply({ version: MESSAGE_VERSION, results }, operations), change };
}

/** Makes a change to a gate's pages and head, once what it clears is gone. */
export function writeRows(
  change: Change,
  rows: { set(name: string, text: string): unknown; delete(name: string): unknown },
): void {
  for (const name of change.drops) rows.delete(name);
  for (let i = 0; i < change.writes.length; i += 2)
    rows.set(change.writes[i] as string, change.writes[i + 1] as string);
  rows.set(HEAD, change.head);
}
