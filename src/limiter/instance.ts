import type { Operation } from "../core/operations.ts";
import { memoryStore } from "../stores/memory/store.ts";
import type { Store } from "../stores/store.ts";
import type { Fading } from "../support/fading.ts";
import { Recent } from "../support/recent.ts";

// What this process or isolate knows of a store. It belongs to the store and not to a `Limiter`, since many programs
// make a limiter for each call.

/** Something that an instance keeps for a gate, and that has to follow the gate's changes. */
export interface GatePart {
  /** Hears an operation that the store has applied, other than a decision. */
  hear(operation: Operation, now: number): void;
  /** Whether forgetting it would change nothing. */
  isIdle(now: number): boolean;
}

/** All that an instance knows of one gate. */
export interface KnownGate {
  /** Its assignment as the gate holds it, or `""`. */
  terms: string;
  /** Until when this instance has blocked or paused it. */
  closedUntil: number;
  /** Its grants and slack. */
  pools: GatePart[];
  /** The calls that wait for it. */
  line?: GatePart;
}

/** Beyond this many gates, assignments are forgotten, which costs each a store call, and new keys get no pools. */
const MAX_GATES = 20_000;
const MAX_CHECK_INS = 1000;
const REMEMBERED_CLIENTS = 20_000;
const SWEEP_MS = 2000;
/** A gate knows its corrections too, but asking it costs a call. */
const REMEMBERED_CORRECTIONS = 50_000;

export class Instance {
  /** By their targets' `gate`. */
  readonly gates = new Map<string, KnownGate>();
  /** The ids of the corrections that have been applied. */
  readonly corrections = new Recent<true>(REMEMBERED_CORRECTIONS);
  /** By the name that they are made under; see local/check-in.ts. */
  readonly checkIns = new Recent<object>(MAX_CHECK_INS);
  /** What gates and their clients have asked for lately, by a hash; see fair.ts. */
  readonly demands = new Recent<Fading, number>(REMEMBERED_CLIENTS);
  /** While an outage is being logged: the gate that failed last, and when. */
  outage: { gate: string; at: number } | undefined;
  #memory: Store | undefined;
  #sweptAt = 0;
  #sweptSize = 0;

  /** The second store of `onStoreError: "memory"`. */
  get memory(): Store {
    this.#memory ??= memoryStore();
    return this.#memory;
  }

  get isFull(): boolean {
    return this.gates.size > MAX_GATES;
  }

  add(name: string, now: number): KnownGate {
    if (Math.abs(now - this.#sweptAt) >= SWEEP_MS || this.gates.size > this.#sweptSize + MAX_GATES) this.#sweep(now);
    const gate: KnownGate = { terms: "", closedUntil: 0, pools: [] };
    this.gates.set(name, gate);
    return gate;
  }

  #sweep(now: number): void {
    const isCrowded = this.gates.size >= MAX_GATES;
    for (const [name, { terms, closedUntil, pools, line }] of this.gates) {
      const isClosed = now < closedUntil;
      const isWorthKeeping = isCrowded ? isClosed && pools.length > 0 : isClosed || terms !== "";
      const isIdle = pools.every((pool) => pool.isIdle(now)) && line?.isIdle(now) !== false;
      if (isIdle && !isWorthKeeping) this.gates.delete(name);
    }
    this.#sweptAt = now;
    this.#sweptSize = this.gates.size;
  }
}

const instances = new WeakMap<Store, Instance>();

export function instanceOf(store: Store): Instance {
  const instance = instances.get(store) ?? new Instance();
  instances.set(store, instance);
  return instance;
}
