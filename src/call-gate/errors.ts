import { EdgegateError } from "../input/errors.ts";
import { ThrottlingError } from "../limiter/errors.ts";

/** A CallGate's current frame has no room. */
export class FrameLimitError extends ThrottlingError {
  override name = "FrameLimitError";
}

/** A CallGate's window has no room. */
export class GateLimitError extends ThrottlingError {
  override name = "GateLimitError";
}

/** A negative update asked a CallGate for more than it holds. */
export class OverflowError extends EdgegateError {
  override name = "OverflowError";
}

/** The current frame would go below zero. */
export class FrameOverflowError extends OverflowError {
  override name = "FrameOverflowError";
}

/** The sum would go below zero. */
export class GateOverflowError extends OverflowError {
  override name = "GateOverflowError";
}
