import { digits, indexOf, toCount } from "../../../core/text.ts";
import type { Change } from "../../../format/save.ts";
import { attempt, call, type Failure, isFailure, textOf } from "./redis.lua.ts";

// Moves a gate in and out of its Redis key. A small gate is a string, since one SET stores it with its TTL. One with
// pages is a hash, whose field "ttl" says until when the key lives, so that most calls need no PEXPIRE.

declare function unpack(values: string[], first: number, last: number): string;

/** `unpack` takes a few thousand values at most. */
const MAX_UNPACKED = 1000;
/** The longest that a hash outlives its gate. */
const MAX_SLACK = 60000;

/** The key of the gate that is being worked on. A function cannot be made for each, to read its pages. */
const open = { key: "" };

export interface Found {
  head: string | undefined;
  isHash: boolean;
  livesUntil: number;
}

function readAs(isHash: boolean): Found | Failure {
  const reply = isHash ? attempt("HMGET", open.key, "gate", "ttl") : attempt("GET", open.key);
  if (isFailure(reply)) return reply;
  if (!isHash) return { head: textOf(reply), isHash, livesUntil: 0 };
  const fields = reply as unknown[];
  return { head: textOf(fields[0]), isHash, livesUntil: toCount(textOf(fields[1]) ?? "0") };
}

function isWrongType(found: Found | Failure): boolean {
  const error = (found as Partial<Failure>).err;
  return error !== undefined && indexOf(error, "WRONGTYPE", 0) >= 0;
}

/** A wrong guess at the key's type costs one command. A key of neither type reads as a damaged gate. */
export function openKey(key: string, isHash: boolean): Found | Failure {
  open.key = key;
  let found = readAs(isHash);
  if (isWrongType(found)) found = readAs(!isHash);
  return isWrongType(found) ? { head: "", isHash, livesUntil: 0 } : found;
}

export function readPage(name: string): string | undefined {
  return textOf(call("HGET", open.key, name));
}

/** A string has no pages, even if its head says so. */
export function noPage(): undefined {
  return undefined;
}

function writeHash(found: Found, change: Change, clock: number): void {
  const { writes, drops, expires } = change;
  const isNew = change.cleared || !found.isHash || found.head === undefined;
  if (isNew) call("DEL", open.key);
  const renews = isNew || expires > found.livesUntil || expires + MAX_SLACK < found.livesUntil;
  const livesUntil = renews ? expires + Math.min(MAX_SLACK, Math.floor((expires - clock) / 16)) : found.livesUntil;
  const ttl = digits(livesUntil);
  call("HSET", open.key, "gate", change.head, "ttl", ttl, unpack(writes, 1, Math.min(writes.length, MAX_UNPACKED)));
  for (let i = MAX_UNPACKED; i < writes.length; i += MAX_UNPACKED) {
    call("HSET", open.key, unpack(writes, i + 1, Math.min(writes.length, i + MAX_UNPACKED)));
  }
  for (let i = 0; i < drops.length; i += MAX_UNPACKED) {
    call("HDEL", open.key, unpack(drops, i + 1, Math.min(drops.length, i + MAX_UNPACKED)));
  }
  if (renews) call("PEXPIRE", open.key, digits(livesUntil - clock));
}

/** Returns whether the key is now a hash. */
export function writeKey(found: Found, change: Change, clock: number): boolean {
  if (change.expires === 0) {
    if (found.head !== undefined) call("DEL", open.key);
    return false;
  }
  if (change.paged) writeHash(found, change, clock);
  else call("SET", open.key, change.head, "PX", digits(change.expires - clock));
  return change.paged;
}
