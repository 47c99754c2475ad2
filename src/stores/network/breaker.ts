import type { Operation, Outcome, Result } from "../../core/types.ts";
import { EdgegateError } from "../../input/errors.ts";
import { expected, readInteger } from "../../input/read.ts";
import { gateText } from "../gate-text.ts";
import { type GateId, isOutage, type Store, StoreError, type StoreErrorCode } from "../store.ts";

/** The failures in a row that open the breaker, and the number of failed gates from which it covers all gates. */
const STRIKES = 3;
const PROBE_MS = 1000;

/** A run of failures. Any answer from the store ends it. */
interface Run {
  strikes: number;
  gates: Set<string>;
  probeAt: number;
}

const runs = new WeakMap<Store, Run>();

const FAILURES: Partial<Record<Outcome, [StoreErrorCode, string]>> = {
  corrupt: ["corrupt", "The gate's stored state is corrupt. Reset the gate."],
  "newer-version": ["newer-version", "The gate was stored in a newer format version. Upgrade edgegate, or reset it."],
  crowded: ["rejected", "The gate holds the state of too many rules. Keep its rules fixed, or reset it."],
  forbidden: ["unauthorized", "Reset, block and restore need EDGEGATE_ADMIN_TOKEN."],
};

/** Throws the failures that travel as values. */
export function checked(results: Result[]): Result[] {
  for (const { outcome } of results) {
    const failure = outcome !== "ok" && outcome !== "limit" && FAILURES[outcome];
    if (failure) throw new StoreError(...failure);
  }
  return results;
}

export function readStore(value: unknown, field: string): Store {
  return typeof (value as Store)?.apply === "function" && typeof value === "object"
    ? (value as Store)
    : expected(field, "a store such as memoryStore()", value);
}

/** The default allows for the first call to a new Durable Object, which can take several hundred milliseconds. */
export function readTimeout(value: unknown): number {
  return readInteger(value ?? 5000, "timeoutMs", 1, 600_000);
}

export function timedOut(timeoutMs: number): StoreError {
  return new StoreError("timeout", `The store did not answer within ${timeoutMs} ms.`);
}

/** For a call that is no decision, and so cannot be answered with a refusal. */
export function flooded(): StoreError {
  return new StoreError("unavailable", "The gate is flooded. Try again.");
}

/** Calls a store within a time limit and behind its circuit breaker. A store that answers at once sets no timer. */
export function callStore(
  store: Store,
  gate: GateId,
  ops: Operation[],
  timeoutMs: number,
): Result[] | Promise<Result[]> {
  const run = runs.get(store);
  const strikes = run?.strikes ?? 0;
  if (run && strikes >= STRIKES && (run.gates.size >= STRIKES || run.gates.has(gateText(gate)))) {
    if (Date.now() < run.probeAt) throw new StoreError("unavailable", "The store is down, and is tried once a second.");
    // This call is the probe. One made in the background could be dropped with the request that made it.
    run.probeAt = Date.now() + timeoutMs + PROBE_MS;
  }
  let answer: Result[] | Promise<Result[]>;
  try {
    answer = store.apply(gate, ops, timeoutMs);
    if (Array.isArray(answer)) {
      if (run) runs.delete(store);
      return answer;
    }
  } catch (error) {
    answer = Promise.reject(error);
  }
  return watch(answer, store, gate, timeoutMs, strikes);
}

function watch(answer: Promise<Result[]>, store: Store, gate: GateId, ms: number, strikes: number): Promise<Result[]> {
  return new Promise((resolve, reject) => {
    let late = false;
    const fail = (cause: unknown): void => {
      if (late) return;
      late = true;
      clearTimeout(timer);
      const error =
        cause instanceof EdgegateError ? cause : new StoreError("unavailable", "The store failed.", { cause });
      if (isOutage(error)) {
        const run = runs.get(store) ?? { strikes: 0, gates: new Set(), probeAt: 0 };
        runs.set(store, run);
        // Calls that were under way together fail together, and count once.
        if (run.strikes === strikes) run.strikes++;
        if (run.gates.size < STRIKES) run.gates.add(gateText(gate));
        run.probeAt = Date.now() + PROBE_MS;
      } else runs.delete(store);
      reject(error);
    };
    const timer = setTimeout(() => fail(timedOut(ms)), ms);
    answer.then((results) => {
      clearTimeout(timer);
      if (!late) runs.delete(store);
      resolve(results);
    }, fail);
  });
}
