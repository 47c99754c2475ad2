import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { callStore } from "../stores/network/call-store.ts";
import { checked, flooded } from "../stores/network/failures.ts";
import { isOutage, type Store, StoreError } from "../stores/store.ts";
import { findGate, noteChange } from "./known-gate.ts";
import { logRecovery, reportFailure } from "./outage.ts";
import type { Target } from "./target.ts";

// The one path from a limiter to its store. It alone reports failures, turns to the second store, asks again under a
// new assignment, and tells the instance's own knowledge of the gate what has changed.

/** Something to ask of a gate. */
export interface Errand {
  /** Which store it is for. With `either`, the second answers in an outage of the first. */
  store: "first" | "second" | "either";
  /** Called for each try, so that the operations follow the key's assignment. */
  operations(isSecond: boolean): Operation[];
  /** Hears how each try ended. One that failed has no results. */
  ended?(results: Result[], error?: unknown): void;
  /** Whether nobody waits for it, so that it must not keep a process alive. */
  inBackground?: boolean;
}

export interface Answer {
  results: Result[];
  /** Whether the second store gave it. */
  degraded: boolean;
}

/** An errand is sent again for each new assignment that it meets, up to this many. */
const MAX_REASSIGNMENTS = 5;

/** Whether its sender reads the result, even that of a flooded gate. Any other operation is a change to the gate. */
function isQuestion({ kind }: Operation): boolean {
  return kind === "take" || kind === "peek" || kind === "borrow" || kind === "check-in";
}

/** Sends an errand. The answer is no promise if the store has it at hand, which spares the memory store a turn. */
export function send(target: Target, errand: Errand, tries = 0): Answer | Promise<Answer> {
  const { name, store, secondStore, timeoutMs } = target.settings;
  const isSecond = errand.store === "second" && secondStore !== undefined;
  let operations = errand.operations(isSecond);
  // The second store has no assignments, so the last that was seen holds.
  if (isSecond) operations = operations.map((operation) => ({ ...operation, terms: undefined }));
  if (operations.length === 0) return { results: [], degraded: isSecond };
  let results: Result[] | Promise<Result[]>;
  try {
    const chosen = isSecond ? (secondStore as Store) : store;
    results = callStore(chosen, { name, key: target.key }, operations, timeoutMs, errand.inBackground);
  } catch (error) {
    return failOver(target, errand, error);
  }
  if (Array.isArray(results)) return takeIn(target, errand, operations, results, tries);
  return results.then(
    (results) => takeIn(target, errand, operations, results, tries),
    (error) => failOver(target, errand, error),
  );
}

function takeIn(
  target: Target,
  errand: Errand,
  operations: Operation[],
  results: Result[],
  tries: number,
): Answer | Promise<Answer> {
  const degraded = errand.store === "second";
  const reassigned = results.find(({ outcome }) => outcome === "reassigned");
  try {
    checked(results);
    if (results[0]?.outcome === "overloaded" && !operations.some(isQuestion)) throw flooded();
    if (reassigned && tries === MAX_REASSIGNMENTS) {
      throw new StoreError("unavailable", "The key's assignment keeps changing.");
    }
  } catch (error) {
    return failOver(target, errand, error);
  }
  if (!degraded) logRecovery(target);
  errand.ended?.(results);
  for (const operation of operations) if (!isQuestion(operation)) noteChange(target, operation);
  if (!reassigned) return { results, degraded };
  const { terms = "" } = reassigned;
  if (terms !== findGate(target)?.terms) noteChange(target, { kind: "assign", rules: [], assign: terms });
  return send(target, errand, tries + 1);
}

/** Reports a failure of the store. The second store then takes the errand if it may, or else the error is thrown. */
export async function failOver(target: Target, errand: Errand, error: unknown): Promise<Answer> {
  errand.ended?.([], error);
  reportFailure(target, error);
  if (errand.store !== "either" || !target.settings.secondStore || !isOutage(error)) throw error;
  return send(target, { store: "second", operations: (isSecond) => errand.operations(isSecond) });
}

/** Sends operations that do not depend on the key's assignment. */
export async function sendTo(target: Target, store: Errand["store"], operations: Operation[]): Promise<Result[]> {
  return (await send(target, { store, operations: () => operations })).results;
}
