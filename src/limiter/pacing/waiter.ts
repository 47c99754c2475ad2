import type { Result } from "../../core/result.ts";
import type { Call } from "../call.ts";
import type { Decision } from "../decision.ts";

export type OnWait = (wait: { waitMs: number; rule?: string }) => unknown;

/** One call to `wait`. Its times are on the line's clock. */
export interface Waiter {
  readonly call: Call;
  readonly options: { maxWaitMs?: number; signal?: AbortSignal; onWait?: OnWait };
  /** Rises with each waiter. */
  readonly ticket: number;
  readonly start: number;
  readonly deadline: number;
  /** When it runs next, at the latest. */
  wakesAt: number;
  wake?: () => void;
  isInLine?: boolean;
  /** Its final answer: a turn, which may yet be recalled, or a refusal. */
  turn?: Offer;
  refusal?: Decision;
  /** The time of its turn, as it was last told. */
  expectedAt?: number;
  /** How often the store has refused it as the leader. */
  misses: number;
  /** When it could first have reserved, and whether others have since pushed that back. */
  firstChance?: number;
  isOvertaken?: boolean;
}

/** The store's answer to one call: a turn that is due `at`, or a refusal that holds at least until then. */
export interface Offer {
  call: Call;
  decision: Decision;
  result: Result;
  heardAt: number;
  at: number;
}

export function isAhead(offer: Offer | undefined): boolean {
  return offer?.decision.allowed === true && offer.at > offer.heardAt;
}
