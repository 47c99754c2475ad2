import type { CallOptions } from "./decide.ts";
import type { Decision } from "./decision.ts";
import { readWait, sleep } from "./timing.ts";

export interface WaitOptions extends CallOptions {
  /** No limit if absent. */
  maxWaitMs?: number;
  signal?: AbortSignal;
}

/** Nobody knows when a lease will end, so a call that waits for one asks again, at these intervals. */
const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 250;

/**
 * Reserves a turn and sleeps until it. That takes one store call, except where no turn can be promised: to a call of
 * lower priority, to a blocked key, or while no concurrency slot is free.
 */
export async function waitForTurn(
  take: (maxWait: number) => Promise<Decision>,
  giveBack: (decision: Decision) => Promise<unknown>,
  { maxWaitMs = Number.POSITIVE_INFINITY, signal }: WaitOptions,
): Promise<Decision> {
  const most = readWait(maxWaitMs, "maxWaitMs");
  const start = Date.now();
  for (let waited = 0, poll = FIRST_POLL_MS; ; poll = Math.min(2 * poll, LAST_POLL_MS)) {
    signal?.throwIfAborted();
    const left = Math.max(0, most - waited);
    const decision = await take(left);
    if (decision.allowed) {
      try {
        await sleep(decision.delayMs, signal);
      } catch (reason) {
        await giveBack(decision).catch(() => {});
        throw reason;
      }
      decision.delayMs += waited;
      return decision;
    }
    signal?.throwIfAborted();
    if (decision.retryAfterMs === null || decision.reason === "store-error" || left === 0) return decision;
    let pause = decision.retryAfterMs;
    if (
      decision.reason !== "blocked" &&
      decision.rules.some((rule) => rule.algorithm === "concurrency" && !rule.allowed)
    ) {
      const others = decision.rules.map((rule) => (rule.algorithm === "concurrency" ? 0 : (rule.retryAfterMs ?? 0)));
      pause = Math.max(Math.min(pause, poll, left), ...others);
    }
    if (pause > left) return decision;
    await sleep(Math.max(1, pause), signal);
    waited = Math.max(waited + pause, Date.now() - start);
  }
}
