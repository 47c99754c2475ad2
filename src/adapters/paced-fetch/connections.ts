import { MAX_DURATION } from "../../input/duration.ts";
import { sleep } from "../../limiter/timing.ts";
import { markInvocation } from "../../support/invocation.ts";

// On Workers an invocation has at most six fetches that await headers. The runtime queues the others, which then leave
// together, long after their turns, and the store's own calls queue with them. So calls wait for a connection here.
// https://developers.cloudflare.com/workers/platform/limits/#simultaneous-open-connections

/** One is left for the store. */
const PLACES = 5;
/** An invocation that makes many calls stays among the latest. The rest are forgotten, since none says when it ends. */
const MAX_INVOCATIONS = 32;
const SENDING = "";

/** For each name, the calls that want one of its places, in order. The first `PLACES` of them have one. */
type Queues = Map<string, Connection[]>;

interface Invocation {
  isPresent: () => boolean;
  /** One paced fetch may send through another, and must not hold the places that the inner one needs. */
  fetch: unknown;
  queues: Queues;
}

/** The latest first. */
let invocations: Invocation[] = [];

/** One call's claim to a connection; nothing on other runtimes. `lane` names the calls that wait for turns with it. */
export function connectionFor(fetch: unknown, lane: string, signal: AbortSignal | undefined): Connection | undefined {
  if (typeof WebSocketPair !== "function") return;
  const found = invocations.find((each) => each.fetch === fetch && each.isPresent());
  const invocation = found ?? { isPresent: markInvocation(), fetch, queues: new Map() };
  invocations = [invocation, ...invocations.filter((each) => each !== found)].slice(0, MAX_INVOCATIONS);
  return new Connection(invocation.queues, lane, signal);
}

export class Connection {
  readonly #queues: Queues;
  readonly #lane: string;
  readonly #signal: AbortSignal | undefined;
  /** The names of the queues that it stands in. */
  readonly #joined = new Set<string>();
  #wake: (() => void) | undefined;

  constructor(queues: Queues, lane: string, signal: AbortSignal | undefined) {
    this.#queues = queues;
    this.#lane = lane;
    this.#signal = signal;
  }

  /**
   * Waits until few calls of its lane are ahead of it, so that turns are not taken only to be given back. Other lanes
   * are not held up. Gives the time that it took.
   */
  async approach(maxWaitMs = MAX_DURATION): Promise<number> {
    if (this.#join(this.#lane)) return 0;
    const start = Date.now();
    await this.#waitForPlace(this.#lane, maxWaitMs);
    return Date.now() - start;
  }

  /** If none is free, it keeps its place in the queue for `take`. */
  takeIfFree(): boolean {
    return this.#join(SENDING);
  }

  take(): Promise<void> {
    return this.#waitForPlace(SENDING, MAX_DURATION);
  }

  /** Gives up all its places. A repeat does nothing. */
  free(): void {
    for (const name of this.#joined) {
      const queue = this.#queues.get(name) as Connection[];
      queue.splice(queue.indexOf(this), 1);
      const next = queue[PLACES - 1];
      if (next) next.#wake?.();
      if (queue.length === 0) this.#queues.delete(name);
    }
    this.#joined.clear();
  }

  /** Joins a queue unless it stands in it already, and says whether it has a place. */
  #join(name: string): boolean {
    const queue = this.#queues.get(name) ?? [];
    this.#queues.set(name, queue);
    if (!this.#joined.has(name)) queue.push(this);
    this.#joined.add(name);
    return queue.slice(0, PLACES).includes(this);
  }

  async #waitForPlace(name: string, ms: number): Promise<void> {
    const signal = this.#signal;
    const alarm = new AbortController();
    let isLate = false;
    const wake = (): void => this.#wake?.();
    const ring = (): void => {
      isLate = true;
      wake();
    };
    if (ms < MAX_DURATION) sleep(ms, alarm.signal).then(ring, () => {});
    signal?.addEventListener("abort", wake);
    while (!this.#join(name) && !isLate && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    alarm.abort();
    signal?.removeEventListener("abort", wake);
    signal?.throwIfAborted();
  }
}
