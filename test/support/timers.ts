import { afterEach, beforeEach, vi } from "vitest";
import { START } from "./stores.ts";

/** Fakes the clock and the timers for each test of a file. Returns a reader of the time since the test began. */
export function withFakeTimers() {
  beforeEach(() => vi.useFakeTimers({ now: START }));
  afterEach(() => vi.useRealTimers());
  return () => Date.now() - START;
}

/** Lets all timers run, and gives what the promise then resolves or rejects with. */
export async function finished(promise) {
  const settled = promise.catch((error) => error);
  await vi.runAllTimersAsync();
  return settled;
}
