import { memoryStore } from "../../src/index.ts";
import { delay } from "./clock.ts";

export const ROUND_TRIP_MS = 20;

/**
 * Instances that share one memory store across a network. What an instance knows belongs to its store object, so each
 * `open()` is another instance. Nothing is batched or cached on the way, and `counts.calls` has every store call.
 */
export function memoryFleet(roundTripMs = ROUND_TRIP_MS) {
  const shared = memoryStore({ maxKeys: 1_000_000 });
  const counts = { calls: 0 };
  async function apply(gate, operations, timeoutMs) {
    counts.calls++;
    await delay(roundTripMs / 2);
    const results = shared.apply(gate, operations, timeoutMs);
    await delay(roundTripMs / 2);
    return results;
  }
  return { counts, open: () => ({ apply }) };
}
