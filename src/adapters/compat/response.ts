import type { Decision } from "../../limiter/decision.ts";
import type { Algorithm } from "./algorithms.ts";

/** The answer to `limit`. */
export interface RatelimitResponse {
  success: boolean;
  limit: number;
  remaining: number;
  /** Epoch milliseconds. After a refusal, the first time at which the same call passes. */
  reset: number;
  /** Already resolved, since nothing goes on in the background. */
  pending: Promise<unknown>;
  /** Never `"denyList"`, which is here so that a comparison with it still compiles. */
  reason?: "timeout" | "cacheBlock" | "denyList";
  /** Never set. */
  deniedValue?: string;
}

export function resetOf(decision: Decision, { kind, windowMs }: Algorithm, now: number): number {
  const retryMs = decision.allowed ? null : decision.retryAfterMs;
  const waitMs = retryMs ?? Math.min(windowMs, decision.resetAfterMs - decision.delayMs);
  if (kind !== "fixed-window" || decision.overloaded) return now + (waitMs > 0 ? waitMs : windowMs);
  // Rounding takes the reply's travel time out, so that every caller names the same edge.
  return (waitMs > 0 ? Math.round((now + waitMs) / windowMs) : Math.floor(now / windowMs) + 1) * windowMs;
}

export function toResponse(decision: Decision, algorithm: Algorithm, now: number): RatelimitResponse {
  return {
    success: decision.allowed,
    limit: decision.overloaded ? algorithm.tokens : decision.limit,
    remaining: decision.allowed ? decision.remaining : 0,
    reset: resetOf(decision, algorithm, now),
    pending: Promise.resolve(),
  };
}
