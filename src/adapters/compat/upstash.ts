export type { Algorithm, Duration } from "./algorithms.ts";
export type { RatelimitConfig } from "./config.ts";
export { Ratelimit } from "./ratelimit.ts";
