import type { Gate, State } from "../gate.ts";
import { concat, indexOf, slice, toCount } from "../text.ts";
import { entryText, readEntries, TIME_WIDTH } from "./entries.ts";

// What every instance learns when it checks in. A notice's first letter tells its kind: `a` is before the id of a key
// with an assignment, `w` before that of any other watched key, and `d` before a client that a gateway denies.

/** Notices, each with its end. `since` is when the ended ones were last cleared away. */
export interface Board extends State {
  entries: string;
  count: number;
}

const WATCHED = "N";
const DENIED = "D";
export const MAX_NOTICES = 1000;
/** On a full board, a notice watches all keys whose ids start alike. That adds at most 36 times 36 entries. */
export const GROUP_WIDTH = 2;
const SWEEP_MS = 10000;

function sweep(board: Board, now: number): void {
  const live: string[] = [];
  board.expires = 0;
  for (const { name, time } of readEntries(board.entries)) {
    if (time > now) live.push(entryText(name, time));
    board.expires = Math.max(board.expires, time);
  }
  board.entries = concat(live);
  board.count = live.length;
  board.since = now;
}

/** Takes a notice off the board, and returns its end; 0 if it was not there. */
function takeDown(board: Board, name: string): number {
  const { entries } = board;
  const start = indexOf(entries, `;${name}~`, 0);
  if (start < 0) return 0;
  const end = start + name.length + 2 + TIME_WIDTH;
  board.entries = slice(entries, 0, start) + slice(entries, end, entries.length);
  board.count--;
  return toCount(slice(entries, end - TIME_WIDTH, end));
}

function putUp(board: Board, name: string, end: number): void {
  board.entries += entryText(name, end);
  board.count++;
  board.expires = Math.max(board.expires, end);
}

/** Posts a notice, unless it stands for longer already, or with a life of 0 withdraws it. Returns whether it had room. */
export function post(gate: Gate, name: string, life: number): boolean {
  const now = gate.now;
  const id = slice(name, 0, 1) === "d" ? DENIED : WATCHED;
  const board = gate.find<Board>(id) ?? gate.put<Board>({ id, expires: 0, since: now, entries: "", count: 0 });
  const oldEnd = takeDown(board, name);
  if (life === 0 && oldEnd === 0) return true;
  gate.changed = true;
  if (life === 0 || now >= board.since + SWEEP_MS) sweep(board, now);
  if (life === 0) return true;
  if (oldEnd > 0 || board.count < MAX_NOTICES) {
    putUp(board, name, Math.max(oldEnd, now + life));
    return true;
  }
  if (id === DENIED) return false;
  const group = `w${slice(name, 1, 1 + GROUP_WIDTH)}`;
  putUp(board, group, Math.max(takeDown(board, group), now + life));
  return true;
}

export function allNotices(gate: Gate): string {
  return (gate.find<Board>(WATCHED)?.entries ?? "") + (gate.find<Board>(DENIED)?.entries ?? "");
}
