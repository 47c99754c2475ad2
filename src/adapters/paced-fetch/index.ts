import { type Estimator, readEstimator } from "../../http/enforce/estimate.ts";
import { DAY } from "../../input/duration.ts";
import { expected, readChoice, readFunction, readInteger, readObject } from "../../input/read.ts";
import type { Cost } from "../../limiter/cost.ts";
import { RateLimitError } from "../../limiter/errors.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { WaitOptions } from "../../limiter/pacing/wait.ts";
import { notify, readWait, sleep } from "../../limiter/timing.ts";
import { checkCallOptions } from "../call-options.ts";
import { connectionFor } from "./connections.ts";
import { estimateCall } from "./estimate.ts";
import { isSafeToRepeat, type ReadPushback, readPushback } from "./pushback.ts";
import { takeTurn } from "./take-turn.ts";
import { readerOf, type Settle, spendTurn } from "./turn.ts";

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

export interface PacedFetchOptions extends Pick<WaitOptions, "tier" | "priority" | "onWait"> {
  /** The URL's host if absent. */
  key?: string | ((url: URL, init?: RequestInit) => string);
  /** For a limiter with `fair`: on whose behalf the request is made. */
  client?: string | ((url: URL, init?: RequestInit) => string | undefined);
  cost?: Cost | ((url: URL, init?: RequestInit) => Cost);
  /** Finds the real cost in a copy of the response, whose body it may read. If it gives nothing, `cost` stands. */
  settle?: Settle;
  /**
   * Reads a copy of each response, for an upstream with signs of its own. `refused` is whether the request was turned
   * away and should be sent again, and `pauseMs` how long all calls pause. What it leaves out is read as usual.
   */
  pushback?: ReadPushback;
  /** From `llm()` in `edgegate/llm`. It stands in place of `cost` and `settle`. */
  llm?: Estimator;
  /** Until when a concurrency slot is held: until the headers arrive (if absent), or until the body ends. */
  hold?: "headers" | "body";
  /** The longest wait for each attempt; no limit if absent. */
  maxWaitMs?: number;
  /** How often a request that the upstream refused is sent again; 2 if absent. */
  retries?: number;
  /** The global `fetch` if absent. */
  fetch?: Fetch;
}

const FIELDS = [
  "key",
  "client",
  "cost",
  "settle",
  "llm",
  "pushback",
  "hold",
  "tier",
  "priority",
  "maxWaitMs",
  "onWait",
  "retries",
  "fetch",
];

/**
 * A `fetch` that waits for its turn. When the upstream says to slow down, the shared gate pauses, so that every
 * instance backs off. It throws `RateLimitError` if the first turn does not come within `maxWaitMs`.
 *
 * @example
 * const paced = pacedFetch(new Limiter({ name: "search", rules: "10/second", store }));
 * const response = await paced("https://api.example.com/search?q=edge");
 */
export function pacedFetch(limiter: Limiter, options: PacedFetchOptions = {}): Fetch {
  if (typeof limiter?.wait !== "function") expected("limiter", "a Limiter", limiter);
  readObject(options, "options", FIELDS);
  checkCallOptions(options);
  const { tier, priority } = options;
  const ownSettle = readFunction(options.settle, "settle");
  const estimator = readEstimator(options);
  const pushback = readFunction(options.pushback, "pushback");
  const holdsBody = readChoice(options.hold ?? "headers", "hold", ["headers", "body"]) === "body";
  const maxWaitMs = readWait(options.maxWaitMs ?? Number.POSITIVE_INFINITY, "maxWaitMs");
  const onWait = readFunction(options.onWait, "onWait");
  const retries = readInteger(options.retries ?? 2, "retries");
  const send: Fetch = readFunction(options.fetch, "fetch") ?? ((input, init) => fetch(input, init));

  return async (input, givenInit) => {
    let init = givenInit;
    const request = input instanceof Request ? input : undefined;
    const url = new URL(request?.url ?? `${input}`);
    // These reach no server. The openai SDK fetches one to learn what its fetch can do.
    if (url.protocol === "data:" || url.protocol === "blob:") return send(input, init);
    const key = typeof options.key === "function" ? options.key(url, init) : (options.key ?? url.host);
    const estimate = estimator && (await estimateCall(estimator, input, init, limiter, tier));
    if (estimate && !("cost" in estimate)) return estimate;
    init = estimate?.init ?? init;
    const cost = estimate?.cost ?? (typeof options.cost === "function" ? options.cost(url, init) : options.cost);
    const settle = estimate?.settle ?? (ownSettle && readerOf(ownSettle));
    const signal = init?.signal ?? request?.signal;
    const client = typeof options.client === "function" ? options.client(url, init) : options.client;
    const call = { cost, tier, priority, client, signal, onWait, maxWaitMs: options.maxWaitMs };
    const connection = connectionFor(options.fetch, JSON.stringify([limiter.name, key, priority, client]), signal);
    try {
      let decision = await takeTurn(limiter, key, call, connection);
      if (!decision.allowed && estimate?.refuse) return await estimate.refuse(decision);
      if (!decision.allowed) throw new RateLimitError(decision);
      for (let attempt = 0; ; attempt++) {
        const { response, refused, pauseMs } = await spendTurn({
          limiter,
          key,
          cost,
          decision,
          settle,
          holdsBody,
          isFreeIfFailed: estimate && (() => !signal?.aborted),
          send: async () => send(request?.body && attempt < retries ? (request.clone() as Request) : input, init),
          judge: (response) => readPushback(response, attempt, { pushback, maxWaitMs }),
        });
        connection?.free();
        const repeats = refused && pauseMs !== undefined && pauseMs <= Math.min(maxWaitMs, DAY) && attempt < retries;
        if (!repeats || !isSafeToRepeat(request, init, response)) return response;
        notify(onWait, { waitMs: pauseMs, rule: undefined });
        // The gate does not hold this call back if it has no rules or its store is down.
        const turn = await sleep(pauseMs, signal)
          .then(() => takeTurn(limiter, key, call, connection))
          .catch(() => undefined);
        if (!turn?.allowed && !signal?.aborted) return response;
        response.body?.cancel().catch(() => {});
        if (!turn?.allowed) throw signal?.reason;
        decision = turn;
      }
    } finally {
      connection?.free();
    }
  };
}
