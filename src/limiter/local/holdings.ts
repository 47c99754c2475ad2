import type { Operation } from "../../core/operations.ts";
import type { Call } from "../call.ts";
import type { GatePart, KnownGate } from "../instance.ts";
import { findGate, openGate } from "../known-gate.ts";
import type { Target } from "../target.ts";
import { canBeHeld } from "./options.ts";
import { Pool } from "./pool.ts";

/** Forgetting a pool would hand its slack out again, so a call beyond this many is decided by the store. */
const MAX_POOLS = 8;

/** The grants and slack that an instance has for one gate. */
export class Holdings implements GatePart {
  readonly gate: KnownGate;
  pools: Pool[] = [];

  constructor(gate: KnownGate) {
    this.gate = gate;
  }

  /** The pool for a call; nothing if it can have none. */
  poolFor(call: Call, now: number): Pool | undefined {
    const { pools } = this;
    for (const pool of pools) if (pool.serves(call)) return pool;
    const place = pools.length < MAX_POOLS ? pools.length : pools.findIndex((pool) => pool.isIdle(now));
    if (place < 0 || !canBeHeld(call.limits.set)) return undefined;
    pools[place] = new Pool(call);
    return pools[place];
  }

  /** Keeps the grants from being used, and any answer that is on its way from vouching for slack. */
  suspend(): void {
    for (const pool of this.pools) {
      for (const grant of pool.grants) grant.endsAt = 0;
      pool.slack.withhold(0);
    }
  }

  hear({ kind, cost = 0 }: Operation): void {
    if (kind === "reset") this.pools = [];
    if (kind === "block" || kind === "overload" || kind === "assign") this.suspend();
    if (kind !== "adjust" || cost <= 0) return;
    // An overrun that has filled the gate stops local decisions at once.
    for (const pool of this.pools) pool.free -= cost;
    if (this.pools.some(({ free }) => free < 0)) this.suspend();
  }

  isIdle(now: number): boolean {
    return now >= this.gate.closedUntil && this.pools.every((pool) => pool.isIdle(now));
  }
}

export function findHoldings(target: Target): Holdings | undefined {
  return findGate(target)?.holdings as Holdings | undefined;
}

/** Nothing if the instance has no room for another key's. */
export function openHoldings(target: Target): Holdings | undefined {
  const gate = openGate(target);
  if (!gate.holdings && !target.settings.instance.isFull) gate.holdings = new Holdings(gate);
  return gate.holdings as Holdings | undefined;
}
