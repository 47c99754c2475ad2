import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { EdgegateError } from "../../input/errors.ts";
import { type GateId, isOutage, type Store, StoreError } from "../store.ts";
import { unref } from "./background.ts";
import { noteAnswer, noteOutage, noteUnsent, passBreaker } from "./breaker.ts";
import { senderFaults, timedOut } from "./failures.ts";

/** Calls a store within a time limit and behind its circuit breaker. A store that answers at once sets no timer. */
export function callStore(
  store: Store,
  gate: GateId,
  operations: Operation[],
  timeoutMs: number,
  inBackground = false,
): Result[] | Promise<Result[]> {
  const failuresBefore = passBreaker(store, gate, timeoutMs);
  let answer: Result[] | Promise<Result[]>;
  try {
    answer = store.apply(gate, operations, timeoutMs);
    if (Array.isArray(answer)) {
      if (failuresBefore > 0) noteAnswer(store);
      return answer;
    }
  } catch (error) {
    answer = Promise.reject(error);
  }
  return withinTime(answer, timeoutMs, inBackground).then(
    (results) => {
      noteAnswer(store);
      return results;
    },
    (cause) => {
      throw noteFailure(store, gate, failuresBefore, cause);
    },
  );
}

export function withinTime<T>(answer: Promise<T>, timeoutMs: number, inBackground = false): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(timedOut(timeoutMs)), timeoutMs);
    if (inBackground) unref(timer);
    answer.then(
      (value) => {
        clearTimeout(timer);
        resolve(value);
      },
      (error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

/** Tells the breaker what a failure means, and returns the error for the caller. */
function noteFailure(store: Store, gate: GateId, failuresBefore: number, cause: unknown): unknown {
  if (senderFaults.has(cause as object)) {
    noteUnsent(store, gate);
    return cause;
  }
  const error = cause instanceof EdgegateError ? cause : new StoreError("unavailable", "The store failed.", { cause });
  if (isOutage(error)) noteOutage(store, gate, failuresBefore, error);
  else noteAnswer(store);
  return error;
}
