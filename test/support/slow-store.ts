import { memoryStore } from "../../src/index.ts";
import { readGateText } from "../../src/stores/gate-text.ts";

/** A memory store behind a round trip, which records its calls. Set `fault` to throw from it, or to "hang". */
export function slowStore(roundTripMs = 0) {
  const memory = memoryStore();
  const store = {
    calls: [],
    fault: undefined,
    /** The same as the far end of a networked store. */
    send: (gate, operations) => store.apply(readGateText(gate), operations),
    async apply(gate, operations) {
      store.calls.push(operations);
      const fault = typeof store.fault === "function" ? store.fault(gate) : store.fault;
      if (fault === "hang") await new Promise(() => {});
      const results = fault ? undefined : memory.apply(gate, operations);
      if (roundTripMs > 0) await new Promise((resolve) => setTimeout(resolve, roundTripMs));
      if (fault) throw fault;
      return results;
    },
  };
  return store;
}
