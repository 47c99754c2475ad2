import type { Outcome, Result } from "../../core/result.ts";
import { StoreError, type StoreErrorCode } from "../store.ts";

const FAILURES: Partial<Record<Outcome, [StoreErrorCode, string]>> = {
  corrupt: ["corrupt", "The gate's stored state is corrupt. Reset the gate."],
  "newer-version": [
    "newer-version",
    "The gate or the call is of a newer format version than the store. Upgrade edgegate there, and deploy it.",
  ],
  crowded: ["rejected", "The gate holds the state of too many rules. Keep its rules fixed, or reset it."],
  forbidden: ["unauthorized", "Reset, block, assign and restore need EDGEGATE_ADMIN_TOKEN."],
};

/** Throws the failures that travel as values. */
export function checked(results: Result[]): Result[] {
  for (const { outcome } of results) {
    const failure = outcome !== "ok" && outcome !== "limit" && FAILURES[outcome];
    if (failure) throw new StoreError(...failure);
  }
  return results;
}

export function timedOut(timeoutMs: number): StoreError {
  return new StoreError("timeout", `The store did not answer within ${timeoutMs} ms.`);
}

/** For a call that is no decision, and so cannot be answered with a refusal. */
export function flooded(): StoreError {
  return new StoreError("unavailable", "The gate is flooded. Try again.");
}

/**
 * Errors that say that the calling request could send nothing. The store has not heard of the call, and other requests
 * can still reach it. They are listed and not subclassed, since a framework must get its own error back.
 */
export const senderFaults = new WeakSet<object>();

/** Throws if Workers refused to send a call because the invocation has made too many. */
export function checkSubrequests(message: string): void {
  if (!/too many (subrequests|API requests)|subrequest depth/i.test(message)) return;
  // No outage: a client that can use up its own invocation's subrequests would switch its limit off.
  const error = new StoreError("rejected", message);
  senderFaults.add(error);
  throw error;
}
