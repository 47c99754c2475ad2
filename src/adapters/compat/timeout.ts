import { StoreError } from "../../stores/store.ts";
import type { Config } from "./config.ts";
import type { RatelimitResponse } from "./response.ts";

/** How a client from @upstash/redis tries again when it gets no answer. */
interface Retrying {
  client?: { retry?: { attempts?: number; backoff?: (attempt: number) => number } };
}

/** A client that tries more often than this is taken to try for ever. */
const MAX_ATTEMPTS = 1000;

/** Whether the client would still be trying to reach a dead database when the timeout came. */
function retriesPastTimeout({ redis, timeoutMs }: Config): boolean {
  const { attempts = 0, backoff } = (redis as Retrying | undefined)?.client?.retry ?? {};
  let waitedMs = 0;
  for (let attempt = 0; attempt < attempts && waitedMs < timeoutMs; attempt++) {
    if (attempt === MAX_ATTEMPTS) return true;
    waitedMs += backoff?.(attempt) ?? 0;
  }
  return waitedMs >= timeoutMs;
}

function countsAsTimeout(error: StoreError, config: Config): boolean {
  // An open breaker gives the failure that opened it as its cause.
  const { code, cause } = error.cause instanceof StoreError ? error.cause : error;
  const unreachable = code === "unavailable" && cause !== undefined;
  return code === "timeout" || (unreachable && retriesPastTimeout(config));
}

function timedOut(): RatelimitResponse {
  return { success: true, limit: 0, remaining: 0, reset: 0, pending: Promise.resolve(), reason: "timeout" };
}

/**
 * Allows a call that @upstash/ratelimit would have allowed by its timeout, and throws any other error. Programs set a
 * short timeout to stay up while Redis is down, which works there only because the client's retries take so long.
 */
export function allowOnTimeout(error: unknown, config: Config): RatelimitResponse {
  if (!(error instanceof StoreError && countsAsTimeout(error, config))) throw error;
  return timedOut();
}

/** One timeout for a call that asks the store more than once. */
export function withinTimeout(response: Promise<RatelimitResponse>, { timeoutMs }: Config): Promise<RatelimitResponse> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(timedOut()), timeoutMs);
    response.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
