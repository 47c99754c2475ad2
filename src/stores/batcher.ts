import { plainResult } from "../core/apply.ts";
import type { Operation, Result } from "../core/types.ts";
import { timedOut } from "./guard.ts";

export type Send = (gate: string, operations: Operation[], timeoutMs: number) => Promise<Result[]>;
export type WaitUntil = (promise: Promise<unknown>) => void;

export const MAX_BATCH = 256;
const MAX_QUEUE = 10_000;
/** How often a waiting call checks that the queue still has a live sender, where nothing keeps requests alive. */
const WATCH_MS = 100;

interface Waiter {
  operations: Operation[];
  ordered: boolean;
  timeoutMs: number;
  deadline: number;
  /** Asks the caller to send the next batch, from its own request. */
  wake(): void;
  answer(results: Result[]): void;
  fail(error: unknown): void;
}

interface Flight {
  ordered: boolean;
  deadline: number;
}

interface Lane {
  flights: Flight[];
  queue: Waiter[];
}

/** Calls in flight together can overtake each other. Only plain decisions may. */
function needsOrder({ kind, maxWait }: Operation): boolean {
  return (kind !== "take" && kind !== "peek") || Boolean(maxWait);
}

/**
 * Sends a call at once while fewer than `width` are in flight for its gate, and otherwise with the next batch.
 *
 * On Workers each request has its own budget of subrequests, and its I/O ends with it. So a batch is sent by one of its
 * own callers, in that caller's request, which `waitUntil` keeps alive if its client leaves.
 */
export function batched(send: Send, width: number, waitUntil?: WaitUntil): Send {
  const lanes = new Map<string, Lane>();

  function hasRoom(lane: Lane, ordered: boolean): boolean {
    // A flight whose request was torn down never reports back.
    const now = Date.now();
    if (lane.flights.some(({ deadline }) => deadline < now))
      lane.flights = lane.flights.filter((f) => f.deadline >= now);
    const [first] = lane.flights;
    return !first || (lane.flights.length < width && !ordered && !first.ordered);
  }

  function advance(gate: string, lane: Lane): void {
    const [next] = lane.queue;
    if (next && hasRoom(lane, next.ordered)) next.wake();
    else if (!next && lane.flights.length === 0 && lanes.get(gate) === lane) lanes.delete(gate);
  }

  async function fly(gate: string, lane: Lane, operations: Operation[], flight: Flight, ms: number): Promise<Result[]> {
    lane.flights.push(flight);
    try {
      return await send(gate, operations, ms);
    } finally {
      lane.flights = lane.flights.filter((other) => other !== flight);
      advance(gate, lane);
    }
  }

  /** Sends the front of the queue. Calls whose callers have given up are not sent. */
  function sendQueued(gate: string, lane: Lane): void {
    if (!lane.queue[0] || !hasRoom(lane, lane.queue[0].ordered)) return;
    const now = Date.now();
    const flight: Flight = { ordered: false, deadline: now };
    const batch: Waiter[] = [];
    const operations: Operation[] = [];
    let taken = 0;
    for (const waiter of lane.queue) {
      const full = batch.length > 0 && operations.length + waiter.operations.length > MAX_BATCH;
      if (full || (waiter.ordered && lane.flights.length > 0)) break;
      taken++;
      if (waiter.deadline <= now) waiter.fail(timedOut(waiter.timeoutMs));
      else {
        batch.push(waiter);
        operations.push(...waiter.operations);
        flight.ordered ||= waiter.ordered;
        flight.deadline = Math.max(flight.deadline, waiter.deadline);
      }
    }
    lane.queue.splice(0, taken);
    const sent = batch[0] && fly(gate, lane, operations, flight, flight.deadline - now);
    advance(gate, lane);
    const delivered = sent?.then(
      (results) => {
        let next = 0;
        for (const waiter of batch) {
          waiter.answer(results.slice(next, next + waiter.operations.length));
          next += waiter.operations.length;
        }
      },
      (error) => {
        for (const waiter of batch) waiter.fail(error);
      },
    );
    if (delivered) waitUntil?.(delivered);
  }

  function queue(gate: string, lane: Lane, operations: Operation[], ordered: boolean, ms: number): Promise<Result[]> {
    const answer = new Promise<Result[]>((resolve, reject) => {
      const deadline = Date.now() + ms;
      const waiter: Waiter = {
        operations,
        ordered,
        timeoutMs: ms,
        deadline,
        wake: ignore,
        answer: resolve,
        fail: reject,
      };
      // What follows a promise runs in the request that made the promise, whichever request resolves it.
      const listen = (): void => {
        new Promise<void>((wake) => {
          waiter.wake = wake;
        }).then(() => {
          sendQueued(gate, lane);
          if (lane.queue[0] === waiter) listen();
        });
      };
      listen();
      lane.queue.push(waiter);
    });
    // The first in the queue may belong to a request that is gone.
    sendQueued(gate, lane);
    if (waitUntil) return answer;
    const deadline = Date.now() + ms;
    const watchdog = setInterval(
      () => (Date.now() > deadline ? clearInterval(watchdog) : sendQueued(gate, lane)),
      WATCH_MS,
    );
    return answer.finally(() => clearInterval(watchdog));
  }

  return (gate, operations, timeoutMs) => {
    let lane = lanes.get(gate);
    if (!lane) {
      lane = { flights: [], queue: [] };
      lanes.set(gate, lane);
    }
    const ordered = operations.some(needsOrder);
    if (lane.queue.length >= MAX_QUEUE && !hasRoom(lane, false)) {
      return Promise.resolve(operations.map(() => plainResult("overloaded", Date.now())));
    }
    const answer =
      lane.queue.length === 0 && hasRoom(lane, ordered)
        ? fly(gate, lane, operations, { ordered, deadline: Date.now() + timeoutMs }, timeoutMs)
        : queue(gate, lane, operations, ordered, timeoutMs);
    waitUntil?.(answer.catch(ignore));
    return answer;
  };
}

function ignore(): void {}
