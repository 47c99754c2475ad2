import { WHOLE } from "../core/math.ts";
import { readDuration } from "../input/duration.ts";
import { expected, readFunction, readInteger, readObject, readShare, type Share } from "../input/read.ts";
import { ThrottlingError } from "./errors.ts";
import { notify, sleep } from "./timing.ts";

export interface RetryOptions<Fallback = never> {
  /** Further attempts after the first; 3 if absent. */
  retries?: number;
  /** The pause before the first retry; `"1s"` if absent. */
  interval?: string;
  /** What each pause is multiplied by; 1 if absent. */
  growth?: number;
  /** The longest that pauses grow; no limit if absent. */
  maxInterval?: string;
  /** The share of each pause that is taken off at random; none if absent. */
  jitter?: Share;
  /** Which errors are worth another attempt; all if absent. Any other is thrown at once. */
  when?: (error: unknown) => boolean | Promise<boolean>;
  /** Hears each retry before its pause. What it throws is ignored. */
  onRetry?: (event: { error: unknown; attempt: number; delayMs: number }) => unknown;
  /** Gives the result when the last attempt has failed, in place of its error. */
  fallback?: (error: unknown) => Fallback;
  signal?: AbortSignal;
}

/**
 * Calls `attempt` until it succeeds. To pace each attempt, give it a wrapped function or a call to `limiter.run`.
 *
 * @example
 * await retry(() => limiter.run("mail", send), { retries: 5, interval: "200ms", growth: 2, jitter: 0.5 });
 */
export async function retry<T, Fallback = never>(
  attempt: () => T,
  options: RetryOptions<Fallback> = {},
): Promise<Awaited<T | Fallback>> {
  const hooks = ["when", "onRetry", "fallback"] as const;
  readObject(options, "options", ["retries", "interval", "growth", "maxInterval", "jitter", "signal", ...hooks]);
  for (const name of hooks) readFunction(options[name], name);
  if (typeof attempt !== "function") expected("attempt", "a function", attempt);
  const { growth = 1, when, fallback, signal } = options;
  if (typeof growth !== "number" || !(growth >= 1)) expected("growth", "a number, 1 or more", growth);
  const retries = readInteger(options.retries ?? 3, "retries");
  const interval = readDuration(options.interval ?? "1s", "interval");
  const longest = readDuration(options.maxInterval ?? "3660d", "maxInterval");
  const jitter = readShare(options.jitter ?? 0, "jitter") / WHOLE;
  for (let count = 1; ; count++) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      signal?.throwIfAborted();
      if (when && !(await when(error))) throw error;
      // A refusal says when it is worth coming back, if ever.
      const least = error instanceof ThrottlingError ? error.retryAfterMs : 0;
      if (count > retries || least === null) {
        if (fallback) return await fallback(error);
        throw error;
      }
      const pause = Math.min(longest, interval * growth ** (count - 1)) * (1 - jitter * Math.random());
      const delayMs = Math.max(least, Math.round(pause));
      notify(options.onRetry, { error, attempt: count, delayMs });
      await sleep(delayMs, signal);
    }
  }
}
