import { gateText } from "../gate-text.ts";
import { type GateId, type Store, StoreError } from "../store.ts";

/** The failures in a row that open the breaker, and the number of failed gates from which it covers all gates. */
const THRESHOLD = 3;
const PROBE_GAP_MS = 1000;
/** Outages of only some calls: those to new objects, to one node of a Cluster, or that write. The rest are decided. */
const PARTIAL = /too much load|slot not served|OOM |READONLY /;

/** A store's outages in a row. Any answer from the store ends the streak. */
interface Streak {
  failures: number;
  gates: Set<string>;
  nextProbeAt: number;
  last: StoreError;
}

const streaks = new WeakMap<Store, Streak>();

function isOpen({ failures, gates }: Streak, gate: GateId): boolean {
  return failures >= THRESHOLD && (gates.size >= THRESHOLD || gates.has(gateText(gate)));
}

/** Lets a call through, and returns the length of the streak so far. Throws while the breaker is open. */
export function passBreaker(store: Store, gate: GateId, timeoutMs: number): number {
  const streak = streaks.get(store);
  if (streak && isOpen(streak, gate)) {
    if (Date.now() < streak.nextProbeAt) {
      const cause = streak.last;
      throw new StoreError("unavailable", `The store is down, and is tried once a second. ${cause.message}`, { cause });
    }
    // This call is the probe. One made in the background could be dropped with the request that made it.
    streak.nextProbeAt = Date.now() + timeoutMs + PROBE_GAP_MS;
  }
  return streak?.failures ?? 0;
}

export function noteAnswer(store: Store): void {
  streaks.delete(store);
}

/** `failuresBefore` is what `passBreaker` returned for the call. */
export function noteOutage(store: Store, gate: GateId, failuresBefore: number, error: StoreError): void {
  if (PARTIAL.test(error.message)) {
    noteAnswer(store);
    return;
  }
  const streak = streaks.get(store) ?? { failures: 0, gates: new Set(), nextProbeAt: 0, last: error };
  streaks.set(store, streak);
  // Calls that were under way together fail together, and count once.
  if (streak.failures === failuresBefore) streak.failures++;
  if (streak.gates.size < THRESHOLD) streak.gates.add(gateText(gate));
  streak.nextProbeAt = Date.now() + PROBE_GAP_MS;
  streak.last = error;
}

/** A call that never left says nothing about the store. If it was the probe, the next call takes its place. */
export function noteUnsent(store: Store, gate: GateId): void {
  const streak = streaks.get(store);
  if (streak && isOpen(streak, gate)) streak.nextProbeAt = 0;
}
