import { Limiter, memoryStore } from "../../src/index.ts";

export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Instances that share a memory store across a round trip. `start()` gives another instance's limiter, with:
 *
 * - `calls` and `checkIns`: the operations of each of its store calls, to a key's gate and to that of the check-ins;
 * - `fault`: set it to an error to fail its store calls, or to "dead", after which it never reaches the store again.
 */
export function fleetOf(options, roundTripMs = 20) {
  const shared = memoryStore({ maxKeys: 1_000_000 });
  const travel = () => roundTripMs > 0 && delay(roundTripMs / 2);
  function start(more = {}) {
    async function apply(gate, operations) {
      if (limiter.fault === "dead") await new Promise(() => {});
      (operations[0].kind === "check-in" ? limiter.checkIns : limiter.calls).push(operations);
      await travel();
      if (limiter.fault instanceof Error) throw limiter.fault;
      const results = shared.apply(gate, operations);
      await travel();
      return results;
    }
    const store = { apply };
    const limiter = Object.assign(new Limiter({ ...options, store, ...more }), {
      store,
      calls: [],
      checkIns: [],
      fault: undefined,
    });
    return limiter;
  }
  /** `exact` reads and writes the store at once, and holds nothing. */
  return { start, shared, exact: new Limiter({ ...options, local: false, store: shared }) };
}
