import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { expected, readObject } from "../../input/read.ts";
import { applyHere } from "../apply-here.ts";
import { quickSha256 } from "../digest.ts";
import { keyWith } from "../gate-key.ts";
import { timedOut } from "../network/failures.ts";
import { sharedStore } from "../network/shared-store.ts";
import { type EndpointOptions, NETWORK_FIELDS, networkedStore } from "../network/store.ts";
import { type Store, StoreError } from "../store.ts";
import { changedValue, readValue } from "./value.ts";

export interface CasEntry<Version> {
  value: string;
  /** Anything that changes with each write, and never comes again for the key, not even after it has expired. */
  version: Version;
}

export interface CasWrite<Version> {
  /** What `get` gave. If absent, the key must not exist. */
  version?: Version;
  /** How long the value must be kept, at least. */
  ttlMs: number;
}

/** A database that can compare and swap. */
export interface CasBackend<Version> {
  get(key: string): Promise<CasEntry<Version> | null | undefined> | CasEntry<Version> | null | undefined;
  /** Writes only if the key still has that version, and gives whether it did. If it cannot tell, it must throw. */
  set(key: string, value: string, write: CasWrite<Version>): Promise<boolean> | boolean;
}

export type CasStoreOptions = Omit<EndpointOptions, "url" | "token">;

const MAX_TRIES = 64;
/** A round trip is pause enough for a few rivals. */
const TRIES_AT_ONCE = 8;
const LONGEST_PAUSE_MS = 50;
/** A backend cannot delete, so a gate that holds nothing is left to expire. */
const SHORTEST_TTL_MS = 1000;
/** Memcached's limit. */
const LONGEST_KEY = 250;

/** The end of a key is its hash, which alone tells gates apart. */
function shortened(key: string): string {
  return key.length <= LONGEST_KEY ? key : key.slice(0, LONGEST_KEY - 65) + key.slice(-65);
}

async function readEntry<Version>(backend: CasBackend<Version>, key: string): Promise<Partial<CasEntry<Version>>> {
  const entry = await backend.get(key);
  if (entry === undefined || entry === null) return {};
  if (typeof entry.value === "string" && entry.version !== undefined && entry.version !== null) return entry;
  throw new StoreError(
    "rejected",
    "casStore's get must give { value, version }, with the value as a string, or nothing.",
  );
}

/** To take any other answer for a conflict would charge again a call that was written. */
function didWrite(answer: unknown): boolean {
  if (typeof answer === "boolean" || answer === 0 || answer === 1) return Boolean(answer);
  throw new StoreError("rejected", "casStore's set must give true if it wrote, and false if the version had changed.");
}

/** Random, so that rivals fall out of step. */
function pauseAfter(tries: number): number {
  return tries < TRIES_AT_ONCE ? 0 : Math.random() * Math.min(LONGEST_PAUSE_MS, 2 ** (1 + tries - TRIES_AT_ONCE));
}

/** No outage, or a client that floods its key through many instances would switch its limit off. */
function contended(tries: number): StoreError {
  const mend =
    "Either too many instances write this key at once, which `local` relieves, or set compares versions wrongly.";
  return new StoreError("rejected", `casStore gave up after ${tries} conflicts in a row. ${mend}`);
}

async function send<Version>(
  backend: CasBackend<Version>,
  gate: string,
  operations: Operation[],
  timeoutMs: number,
): Promise<Result[]> {
  const deadline = performance.now() + timeoutMs;
  const key = shortened(keyWith(gate, await quickSha256(gate)));
  for (let tries = 1; ; tries++) {
    const start = performance.now();
    const { value, version } = await readEntry(backend, key);
    if (performance.now() > deadline) throw timedOut(timeoutMs);
    const rows = readValue(value);
    const now = Date.now();
    const { results, change } = applyHere((name) => rows.get(name), operations, now);
    if (!change || (change.expires === 0 && value === undefined)) return results;
    const ttlMs = Math.max(SHORTEST_TTL_MS, change.expires - now);
    const write = version === undefined ? { ttlMs } : { version, ttlMs };
    if (didWrite(await backend.set(key, changedValue(rows, change), write))) return results;
    // It stops early enough for its caller to hear why.
    const pause = pauseAfter(tries);
    const nextEnd = performance.now() + pause + 2 * (performance.now() - start);
    if (tries === MAX_TRIES || nextEnd > deadline - timeoutMs / 10) throw contended(tries);
    if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

/**
 * A store on any database that can compare and swap. A decision is one `get`, and one `set` if it changes anything.
 * The same backend and options give the same store.
 *
 * @example
 * const store = casStore({
 *   get: (key) => table.read(key), // { value, version }, or nothing
 *   set: (key, value, { version, ttlMs }) => table.writeIf(key, value, version, ttlMs), // whether it wrote
 * });
 */
export function casStore<Version>(backend: CasBackend<Version>, options: CasStoreOptions = {}): Store {
  const given = readObject(backend, "casStore");
  for (const name of ["get", "set"]) if (typeof given[name] !== "function") expected(name, "a function", given[name]);
  readObject(options, "options", ["waitUntil", ...NETWORK_FIELDS]);
  // Two batches for one gate would only conflict with each other.
  return sharedStore([backend], options, () =>
    networkedStore("cas", (gate, ops, ms) => send(backend, gate, ops, ms), 1, options),
  );
}
