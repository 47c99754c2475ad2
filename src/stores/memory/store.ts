import { applyOperation } from "../../core/apply.ts";
import { CALL_LOG } from "../../core/call-log.ts";
import { LAST_TIME } from "../../core/math.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { readCount, readFunction, readInteger, readObject } from "../../input/read.ts";
import { Recent } from "../../support/recent.ts";
import type { GateId, Store } from "../store.ts";
import { takeAtOnce } from "./at-once.ts";
import { MemoryGate } from "./gate.ts";

const MAX_CHECK_IN_GATES = 1000;

/** The `apply` of each memory store on the real clock. It answers at once, and cannot fail. */
export const sureApplies = new WeakSet<Store["apply"]>();

export interface MemoryStoreOptions {
  /** The clock, in epoch milliseconds. */
  now?: () => number;
  /** The most gates kept; 100,000 if absent. When all are live, the one nearest to recovery makes way. */
  maxKeys?: number;
}

export interface MemoryStore extends Store {
  /** The number of gates that have not yet recovered. */
  readonly size: number;
  /** Resets every gate. */
  clear(): void;
}

/**
 * A store in this process or isolate. It sets no timers: expired gates go as later calls arrive.
 *
 * @example
 * const limiter = new Limiter({ rules: "10/second", store: memoryStore({ maxKeys: 10_000 }) });
 */
export function memoryStore(options: MemoryStoreOptions = {}): MemoryStore {
  readObject(options, "memoryStore", ["now", "maxKeys"]);
  const clock = readFunction(options.now, "now");
  const now = clock ? () => readInteger(Math.floor(clock()), "now()", 0, LAST_TIME) : () => Date.now();
  const maxKeys = readCount(options.maxKeys ?? 100_000, "maxKeys", 1, 16_000_000);
  // By name and then by key: joining the two for each look-up would cost more than the decision.
  const names = new Map<string, Map<string | undefined, MemoryGate>>();
  // A heap of gates by the time in `dues`, which is never later than the gate's expiry. A charge only moves an expiry
  // later, so it can leave the heap alone.
  const heap: MemoryGate[] = [];
  const dues: number[] = [];
  // These are no key's gates, and must not make way for any.
  let checkInGates = new Recent<MemoryGate>(MAX_CHECK_IN_GATES);

  function place(gate: MemoryGate, due: number, start: number): void {
    let index = start;
    for (;;) {
      let other = (index - 1) >> 1;
      if (index === 0 || (dues[other] as number) <= due) {
        other = 2 * index + 1;
        if (other + 1 < heap.length && (dues[other + 1] as number) < (dues[other] as number)) other++;
        if (other >= heap.length || (dues[other] as number) >= due) break;
      }
      set(heap[other] as MemoryGate, dues[other] as number, index);
      index = other;
    }
    set(gate, due, index);
  }

  function set(gate: MemoryGate, due: number, index: number): void {
    heap[index] = gate;
    dues[index] = due;
    gate.place = index;
  }

  /** Drops the first gate if it expires by `time`, or else moves it to its true place. */
  function dropFirst(time: number): void {
    const gate = heap[0] as MemoryGate;
    const expires = gate.prune();
    if (expires > time) {
      place(gate, expires, 0);
      return;
    }
    const keys = names.get(gate.name);
    if (keys?.delete(gate.key) && keys.size === 0) names.delete(gate.name);
    const last = heap.pop() as MemoryGate;
    const due = dues.pop() as number;
    if (last !== gate) place(last, due, 0);
  }

  function sweep(time: number, most: number): void {
    for (let n = 0; n < most && heap.length > 0 && (dues[0] as number) <= time; n++) dropFirst(time);
  }

  const store: MemoryStore = {
    kind: "memory",
    now,
    apply({ name, key }: GateId, operations: Operation[]): Result[] {
      const time = now();
      sweep(time, 4);
      const gate = (key === "" ? checkInGates.get(name) : names.get(name)?.get(key)) ?? new MemoryGate(name, key);
      if (time > gate.now) gate.now = time;
      const results = new Array<Result>(operations.length);
      for (let i = 0; i < results.length; i++) {
        const operation = operations[i] as Operation;
        results[i] = takeAtOnce(gate, operation) ?? applyOperation(gate, operation);
      }
      const expires = gate.prune();
      if (key === "") {
        checkInGates.set(name, gate);
      } else if (gate.place >= 0) {
        if (expires < (dues[gate.place] as number)) place(gate, expires, gate.place);
      } else if (expires > 0) {
        while (heap.length >= maxKeys) dropFirst(Math.max(time, dues[0] as number));
        names.set(name, (names.get(name) ?? new Map()).set(gate.key, gate));
        place(gate, expires, heap.length);
      }
      return results;
    },
    get size(): number {
      sweep(now(), Number.POSITIVE_INFINITY);
      // One that has recovered may be kept to recognise a repeated call.
      return heap.filter((gate) => !gate.holdsOnly(CALL_LOG)).length;
    },
    clear(): void {
      names.clear();
      checkInGates = new Recent(MAX_CHECK_IN_GATES);
      heap.length = 0;
      dues.length = 0;
    },
  };
  if (!clock) sureApplies.add(store.apply);
  return store;
}
