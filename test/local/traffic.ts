import { vi } from "vitest";

/** Starts calls `gapMs` apart under fake timers, and gives their decisions. */
export async function stream(limiter, calls, gapMs, options = undefined) {
  const pending = [];
  for (let n = 0; n < calls; n++) {
    pending.push(limiter.limit("k", options));
    if (gapMs > 0) await vi.advanceTimersByTimeAsync(gapMs);
  }
  await vi.advanceTimersByTimeAsync(200);
  return Promise.all(pending);
}

/** How many of the decisions have a flag. */
export const count = (decisions, flag) => decisions.filter((decision) => decision[flag]).length;
