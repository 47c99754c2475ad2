export { CallGate, type CallGateOptions, type CallGateState } from "./call-gate/call-gate.ts";
export {
  FrameLimitError,
  FrameOverflowError,
  GateLimitError,
  GateOverflowError,
  OverflowError,
} from "./call-gate/errors.ts";
export type { Snapshot } from "./call-gate/snapshot.ts";
export type { Operation } from "./core/operations.ts";
export type { Result } from "./core/result.ts";
export { EdgegateError, InputError } from "./input/errors.ts";
export type { CallOptions } from "./limiter/call.ts";
export type { Cost } from "./limiter/cost.ts";
export type { Decision } from "./limiter/decision.ts";
export { optionsFromEnv } from "./limiter/environment.ts";
export { RateLimitError, ThrottlingError } from "./limiter/errors.ts";
export { Limiter } from "./limiter/limiter.ts";
export type { DecisionEvent, LimiterOptions } from "./limiter/options.ts";
export type { WaitOptions } from "./limiter/pacing/wait.ts";
export type { GateState } from "./limiter/state.ts";
export type { RuleOptions } from "./rules/rule.ts";
export type { Rules } from "./rules/rule-set.ts";
export { memoryStore } from "./stores/memory/store.ts";
export { type GateId, type Store, StoreError } from "./stores/store.ts";
