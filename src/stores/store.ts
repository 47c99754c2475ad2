import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { EdgegateError } from "../input/errors.ts";

/** A limiter's name and a key, or a CallGate's name alone. The gate of a limiter's check-ins has an empty key. */
export interface GateId {
  name: string;
  key?: string;
}

/**
 * Where gates live, and the only place where they change. docs/stores.md shows how to write one.
 *
 * @example
 * const split: Store = { apply: (gate, ...rest) => (gate.name === "login" ? durable : memory).apply(gate, ...rest) };
 */
export interface Store {
  /** Such as `"memory"`. For display only. */
  readonly kind?: string;
  /**
   * Applies the operations to one gate, in order, atomically and on the store's own clock, and returns one result for
   * each. It never sends an operation twice. The caller stops waiting after `timeoutMs`.
   */
  apply(gate: GateId, operations: Operation[], timeoutMs: number): Result[] | Promise<Result[]>;
  /** The store's clock, if that is not the real time. Calendars and schedules follow it. */
  now?(): number;
}

/** `unavailable` and `timeout` are outages, which `onStoreError` may answer. The others are always thrown. */
export type StoreErrorCode = "unavailable" | "timeout" | "unauthorized" | "rejected" | "corrupt" | "newer-version";

/** A store could not answer. The message holds no key and no token. */
export class StoreError extends EdgegateError {
  override name = "StoreError";
  declare readonly code: StoreErrorCode;

  constructor(code: StoreErrorCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}

export function isOutage(error: unknown): error is StoreError {
  return error instanceof StoreError && (error.code === "unavailable" || error.code === "timeout");
}

export const MAX_NAME = 128;
export const MAX_KEY = 1024;
