import { EdgegateError } from "../input/errors.ts";
import type { Decision } from "./decision.ts";

/** A call was refused where no decision can be returned. */
export class ThrottlingError extends EdgegateError {
  override name = "ThrottlingError";
  /** The shortest wait after which the same call passes; `null` if it never can. */
  readonly retryAfterMs: number | null;

  constructor(reason: string, retryAfterMs: number | null) {
    super(
      reason,
      `Refused (${reason}). ${retryAfterMs === null ? "It can never pass. Lower its cost, or raise the limit." : `Retry in ${retryAfterMs} ms.`}`,
    );
    this.retryAfterMs = retryAfterMs;
  }
}

/** A limiter refused a wrapped call, a block or a paced fetch. */
export class RateLimitError extends ThrottlingError {
  override name = "RateLimitError";
  readonly decision: Decision;

  constructor(decision: Decision) {
    super(decision.reason ?? "limit", decision.retryAfterMs);
    this.decision = decision;
  }
}
