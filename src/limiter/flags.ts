import type { DecisionEvent } from "./options.ts";

/**
 * How the adapters and the gateway vary one call. The flags travel under this key in the call's options, or in the
 * decision that it is given. So they pass through the public methods, and a subclass is never bypassed.
 */
export const FLAGS: unique symbol = Symbol("edgegate");

export interface Flags {
  /** Hears the decision in place of the limiter's own hook. */
  onDecision?: (event: DecisionEvent) => void;
  /** A refusal starts no penalty. */
  isLenient?: boolean;
  /** `limit` waits, as `wait` does. */
  waiting?: { maxWaitMs: number; signal: AbortSignal };
  /** `overloaded` pauses the gate, but cuts no adaptive limit. */
  keepsLimits?: boolean;
  /** A correction throws in an outage, whatever `onStoreError` says. */
  throws?: boolean;
}

const NO_FLAGS: Flags = {};

export function withFlags<T extends object>(options: T, flags: Flags): T {
  return { ...options, [FLAGS]: flags };
}

export function flagsOf(options: object): Flags {
  return (options as { [FLAGS]?: Flags })[FLAGS] ?? NO_FLAGS;
}
