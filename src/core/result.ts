/** Why a cost was not charged. */
export type Refusal = "limit" | "frame-limit" | "blocked" | "cost-too-large";

/** How an operation ended. Only `ok` charges; from `overloaded` on, the times in the result mean nothing. */
export type Outcome =
  | "ok"
  | Refusal
  | "overloaded"
  | "reassigned"
  | "gone"
  | "gate-overflow"
  | "frame-overflow"
  | "crowded"
  | "corrupt"
  | "newer-version"
  | "forbidden";

/** One rule's part of a result. */
export interface RuleResult {
  outcome: "ok" | Refusal;
  limit: number;
  remaining: number;
  /** When the cost fits this rule. After a `take` that was allowed at once and left nothing: when one more unit does. */
  at: number;
  resetAt: number;
  /** For `read`: pairs of a time and a count, oldest first. */
  frames?: number[];
  /** For `read`: the units in use, which can be more than the limit. */
  used?: number;
}

/** The answer to one operation. Times are on the store's clock. */
export interface Result {
  outcome: Outcome;
  now: number;
  /** When the cost was charged, or would first fit; `Number.MAX_SAFE_INTEGER` for never. For a grant, its end. */
  at: number;
  /** When any block has ended and every reservation has had its turn. */
  openAt: number;
  rules: RuleResult[];
  /** With `reassigned`: the gate's assignment, or `""` for none. */
  terms?: string;
  /** For `borrow`: the units in the grant, if one was given. */
  granted?: number;
  /** For `check-in`, from a store that knows them: the notices that stand, each with its end. */
  notices?: string;
}

/** A result that says no more than how the operation ended. */
export function plainResult(outcome: Outcome, now: number): Result {
  return { outcome, now, at: now, openAt: now, rules: [] };
}
