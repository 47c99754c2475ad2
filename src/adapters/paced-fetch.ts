import { isOverload, retryAfterMs } from "../http/overload.ts";
import { DAY } from "../input/duration.ts";
import { expected, readFunction, readInteger, readObject } from "../input/read.ts";
import type { Decision } from "../limiter/decision.ts";
import { RateLimitError } from "../limiter/errors.ts";
import type { Limiter } from "../limiter/limiter.ts";
import { holdLease } from "../limiter/run.ts";
import { readWait, sleep } from "../limiter/timing.ts";
import type { WaitOptions } from "../limiter/wait.ts";
import { checkCallOptions } from "./call-options.ts";

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

export interface PacedFetchOptions extends Pick<WaitOptions, "tier" | "priority"> {
  /** The URL's host if absent. */
  key?: string | ((url: URL, init?: RequestInit) => string);
  cost?: number | ((url: URL, init?: RequestInit) => number);
  /** The longest wait for each attempt; no limit if absent. */
  maxWaitMs?: number;
  /** How often a request is sent again after a 429 or 503 with `Retry-After`; 2 if absent. */
  retries?: number;
  /** The global `fetch` if absent. */
  fetch?: Fetch;
}

// https://www.rfc-editor.org/rfc/rfc9110#section-9.2.2
const IDEMPOTENT = /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE)$/i;

/** A 429 says that nothing was done. After a 503 something may have been. A stream cannot be read twice. */
function isSafeToRepeat(request: Request | undefined, init: RequestInit | undefined, status: number): boolean {
  const body = init?.body;
  if (body instanceof ReadableStream || Symbol.asyncIterator in Object(body)) return false;
  const keyed = new Headers(init?.headers ?? request?.headers).has("idempotency-key");
  return status === 429 || keyed || IDEMPOTENT.test(init?.method ?? request?.method ?? "GET");
}

/**
 * A `fetch` that waits for its turn. When the upstream answers 429 or 503 with `Retry-After`, the shared gate pauses,
 * so that every instance backs off. It throws `RateLimitError` if the first turn does not come within `maxWaitMs`.
 *
 * @example
 * const paced = pacedFetch(new Limiter({ name: "search", rules: "10/second", store }));
 * const response = await paced("https://api.example.com/search?q=edge");
 */
export function pacedFetch(limiter: Limiter, options: PacedFetchOptions = {}): Fetch {
  if (typeof limiter?.wait !== "function") expected("limiter", "a Limiter", limiter);
  readObject(options, "options", ["key", "cost", "tier", "priority", "maxWaitMs", "retries", "fetch"]);
  checkCallOptions(options);
  const { tier, priority } = options;
  const maxWaitMs = readWait(options.maxWaitMs ?? Number.POSITIVE_INFINITY, "maxWaitMs");
  const retries = readInteger(options.retries ?? 2, "retries");
  const send: Fetch = readFunction(options.fetch, "fetch") ?? ((input, init) => fetch(input, init));

  async function takeTurn(key: string, call: WaitOptions): Promise<Decision> {
    for (let left = maxWaitMs; ; ) {
      const decision = await limiter.wait(key, { ...call, maxWaitMs: left });
      if (!decision.allowed || decision.delayMs === 0) return decision;
      // A pause may have begun since the turn was reserved.
      const now = await limiter.peek(key, { tier }).catch(() => undefined);
      if (now?.reason !== "blocked") return decision;
      await limiter.refund(decision);
      left = Math.max(0, left - decision.delayMs);
    }
  }

  return async (input, init) => {
    const request = input instanceof Request ? input : undefined;
    const url = new URL(request?.url ?? `${input}`);
    const key = typeof options.key === "function" ? options.key(url, init) : (options.key ?? url.host);
    const cost = typeof options.cost === "function" ? options.cost(url, init) : options.cost;
    const signal = init?.signal ?? request?.signal;
    const call = { cost, tier, priority, signal };
    let decision = await takeTurn(key, call);
    if (!decision.allowed) throw new RateLimitError(decision);
    for (let attempt = 0; ; attempt++) {
      const lease = holdLease(limiter, decision);
      let response: Response;
      try {
        response = await send(request?.body && attempt < retries ? (request.clone() as Request) : input, init);
      } finally {
        await lease?.();
      }
      if (!isOverload(response)) return response;
      const pauseMs = retryAfterMs(response);
      // The caller is owed the upstream's answer even if the store fails now.
      await limiter.overloaded(key, { pauseMs, decision }).catch(() => {});
      const repeats = pauseMs !== undefined && pauseMs <= Math.min(maxWaitMs, DAY) && attempt < retries;
      if (!repeats || !isSafeToRepeat(request, init, response.status)) return response;
      // The gate does not hold this call back if it has no rules or its store is down.
      const turn = await sleep(pauseMs, signal)
        .then(() => takeTurn(key, call))
        .catch(() => undefined);
      if (!turn?.allowed && !signal?.aborted) return response;
      response.body?.cancel().catch(() => {});
      if (!turn?.allowed) throw signal?.reason;
      decision = turn;
    }
  };
}
