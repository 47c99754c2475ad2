import { Limiter, memoryStore } from "../../src/index.ts";

/**
 * A limiter whose store calls a test can watch and bend. Each goes through `tap.via(apply, operations)`, and `tap.sent`
 * gives the operations of a kind so far. `exact` reads and writes the same gates directly.
 */
export function tappedLimiter(options) {
  const shared = memoryStore();
  const tap = {
    calls: [],
    via: (apply) => apply(),
    sent: (kind) => tap.calls.flat().filter((operation) => operation.kind === kind),
  };
  async function apply(gate, operations) {
    tap.calls.push(operations);
    return tap.via((changed = operations) => shared.apply(gate, changed), operations);
  }
  return {
    tap,
    limiter: new Limiter({ ...options, store: { apply } }),
    exact: new Limiter({ ...options, local: false, store: shared }),
  };
}

/** What a store answers for a gate that has more calls than it can take. */
export const flooded = (_apply, operations) =>
  operations.map(() => ({ outcome: "overloaded", now: Date.now(), at: Date.now(), openAt: Date.now(), rules: [] }));
