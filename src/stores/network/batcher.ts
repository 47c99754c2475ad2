import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { plainResult } from "../../core/result.ts";
import type { WaitUntil } from "./background.ts";
import { senderFaults, timedOut } from "./failures.ts";

export type Send = (gate: string, operations: Operation[], timeoutMs: number) => Promise<Result[]>;

export const MAX_BATCH = 256;
const MAX_QUEUE = 10_000;
/** On a busy gate, a batch right behind another would be small, and cost as much as a large one. */
const SPACING_MS = 10;
/** How often a waiting call checks that the queue still has a live sender, where nothing keeps requests alive. */
const WATCH_MS = 100;

interface QueuedCall {
  operations: Operation[];
  ordered: boolean;
  timeoutMs: number;
  deadline: number;
  queued: boolean;
  /** Asks the caller to send the next batch, from its own request. */
  wake?: () => void;
  answer(results: Result[]): void;
  fail(error: unknown): void;
}

interface Flight {
  ordered: boolean;
  /** Until when no other batch should follow it. */
  aloneUntil: number;
  deadline: number;
}

/** One gate's calls. */
interface Lane {
  gate: string;
  flights: Flight[];
  queue: QueuedCall[];
}

/** Calls in flight together can overtake each other. Only plain decisions may. */
function needsOrder({ kind, maxWait }: Operation): boolean {
  return (kind !== "take" && kind !== "peek") || Boolean(maxWait);
}

/** Takes the next batch off the queue. Calls whose callers have given up are not sent. */
function takeBatch(lane: Lane, now: number): QueuedCall[] {
  const batch: QueuedCall[] = [];
  let [taken, size] = [0, 0];
  for (const waiter of lane.queue) {
    if ((size > 0 && size + waiter.operations.length > MAX_BATCH) || (waiter.ordered && lane.flights.length > 0)) break;
    taken++;
    waiter.queued = false;
    if (waiter.deadline <= now) waiter.fail(timedOut(waiter.timeoutMs));
    else {
      batch.push(waiter);
      size += waiter.operations.length;
    }
  }
  lane.queue.splice(0, taken);
  return batch;
}

/** Puts back a batch that its sender could not send, for the next of its callers to try. Only the sender fails. */
function requeue(lane: Lane, batch: QueuedCall[], sender: QueuedCall | undefined, error: unknown): void {
  sender?.fail(error);
  lane.queue = [...batch, ...lane.queue].filter((waiter) => waiter !== sender);
  for (const waiter of batch) waiter.queued = waiter !== sender;
}

/**
 * Sends a gate's calls at once while fewer than `width` batches are in flight for it, and otherwise with the next
 * batch. Calls made in the same tick travel together.
 *
 * On Workers each request has its own budget of subrequests, and its I/O ends with it. So a batch is sent by one of its
 * own callers, in that caller's request, which `waitUntil` keeps alive if its client leaves.
 */
export function batched(send: Send, width: number, waitUntil?: WaitUntil): Send {
  const lanes = new Map<string, Lane>();

  function mayDepart(lane: Lane, now: number): boolean {
    // A flight whose request was torn down never reports back.
    lane.flights = lane.flights.filter(({ deadline }) => deadline >= now);
    const [next, last] = [lane.queue[0], lane.flights.at(-1)];
    if (!next || !last) return next !== undefined;
    const due = now >= last.aloneUntil || lane.queue.length >= MAX_BATCH;
    return due && lane.flights.length < width && !next.ordered && !last.ordered;
  }

  function advance(lane: Lane): void {
    if (mayDepart(lane, Date.now())) lane.queue[0]?.wake?.();
    else if (lane.flights.length === 0 && lanes.get(lane.gate) === lane) lanes.delete(lane.gate);
  }

  async function fly(lane: Lane, batch: QueuedCall[], now: number, sender?: QueuedCall): Promise<void> {
    const flight: Flight = { ordered: false, aloneUntil: batch.length > 1 ? now + SPACING_MS : 0, deadline: now };
    const operations: Operation[] = [];
    for (const waiter of batch) {
      operations.push(...waiter.operations);
      flight.ordered ||= waiter.ordered;
      flight.deadline = Math.max(flight.deadline, waiter.deadline);
    }
    lane.flights.push(flight);
    try {
      const results = await send(lane.gate, operations, flight.deadline - now);
      for (const waiter of batch) waiter.answer(results.splice(0, waiter.operations.length));
    } catch (error) {
      if (senderFaults.has(error as object)) requeue(lane, batch, sender, error);
      else for (const waiter of batch) waiter.fail(error);
    }
    lane.flights = lane.flights.filter((other) => other !== flight);
    advance(lane);
  }

  function depart(lane: Lane, sender?: QueuedCall): void {
    const now = Date.now();
    if (!mayDepart(lane, now)) return;
    const batch = takeBatch(lane, now);
    const flying = batch.length > 0 && fly(lane, batch, now, sender);
    if (flying) waitUntil?.(flying);
    advance(lane);
  }

  /** Sends the next batch each time that this waiter is first in the queue, which it may be again after a `requeue`. */
  function standBy(lane: Lane, waiter: QueuedCall): void {
    // What follows a promise runs in the request that made the promise, whichever request resolves it.
    new Promise<void>((wake) => {
      waiter.wake = wake;
    }).then(() => {
      standBy(lane, waiter);
      if (waiter.queued) depart(lane, waiter);
    });
  }

  function attend(lane: Lane, waiter: QueuedCall, answer: Promise<unknown>): void {
    standBy(lane, waiter);
    if (waiter.queued) depart(lane, waiter);
    if (!waiter.queued) return;
    advance(lane);
    if (waitUntil) {
      waitUntil(answer.catch(() => {}));
      return;
    }
    // The first in the queue may belong to a request that is gone.
    const stop = (): void => clearInterval(watchdog);
    const watchdog = setInterval(() => (Date.now() > waiter.deadline ? stop() : depart(lane, waiter)), WATCH_MS);
    answer.then(stop, stop);
  }

  return (gate, operations, timeoutMs) => {
    const lane = lanes.get(gate) ?? { gate, flights: [], queue: [] };
    if (lane.queue.length >= MAX_QUEUE) depart(lane);
    if (lane.queue.length >= MAX_QUEUE)
      return Promise.resolve(operations.map(() => plainResult("overloaded", Date.now())));
    lanes.set(gate, lane);
    const [ordered, deadline] = [operations.some(needsOrder), Date.now() + timeoutMs];
    const results: Promise<Result[]> = new Promise((answer, fail) => {
      const waiter: QueuedCall = { operations, ordered, timeoutMs, deadline, queued: true, answer, fail };
      lane.queue.push(waiter);
      Promise.resolve().then(() => attend(lane, waiter, results));
    });
    return results;
  };
}
