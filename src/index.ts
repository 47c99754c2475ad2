export type { Operation, Result } from "./core/types.ts";
export { CallGate, type CallGateOptions, type CallGateState } from "./limiter/call-gate.ts";
export type { CallOptions } from "./limiter/decide.ts";
export type { Decision } from "./limiter/decision.ts";
export {
  FrameLimitError,
  FrameOverflowError,
  GateLimitError,
  GateOverflowError,
  OverflowError,
  RateLimitError,
  ThrottlingError,
} from "./limiter/errors.ts";
export { Limiter } from "./limiter/limiter.ts";
export type { DecisionEvent, LimiterOptions } from "./limiter/options.ts";
export type { Snapshot } from "./limiter/snapshot.ts";
export type { GateState } from "./limiter/state.ts";
export type { WaitOptions } from "./limiter/wait.ts";
export { EdgegateError, InputError } from "./rules/errors.ts";
export type { RuleOptions, Rules } from "./rules/rule.ts";
export { memoryStore } from "./stores/memory.ts";
export { type GateId, type Store, StoreError } from "./stores/store.ts";
