import { MAX_DURATION, readDuration } from "../../input/duration.ts";
import { expected } from "../../input/read.ts";
import type { RuleOptions } from "../../rules/rule.ts";

type Unit = "ms" | "s" | "m" | "h" | "d" | "w";

/** Such as `"10 s"` or `"1h"`. */
export type Duration = `${number} ${Unit}` | `${number}${Unit}`;

/** What `Ratelimit.slidingWindow` and the other builders return. The parameter lets `Algorithm<any>` compile. */
export interface Algorithm<_Context = unknown> {
  readonly kind: "frames" | "fixed-window" | "token-bucket";
  /** The most units at once. */
  readonly tokens: number;
  readonly windowMs: number;
  /** For a bucket, the units that each window brings back. */
  readonly refillRate?: number;
  /** From `cachedFixedWindow`, which knows no dynamic limit. */
  readonly cached?: boolean;
}

/** Text counts too: Redis reads it as a number, so programs pass a variable's value as it is. */
export function readAmount(value: unknown, field: string, least = 0): number {
  const amount = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  if (typeof amount !== "number" || !(amount >= least && amount <= Number.MAX_SAFE_INTEGER)) {
    expected(field, least === 0 ? "a number, 0 or more" : "a number", value);
  }
  return amount;
}

/** As in @upstash/ratelimit, a window is rounded to milliseconds. One that is meant to last for ever gets the longest. */
function readWindow(value: Duration, field: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s?(ms|[smhdw])$/.exec(value) ?? [];
  const ms = amount ? Math.round(Number(amount) * readDuration(`1${unit}`, field)) : 0;
  return ms > 0 ? Math.min(ms, MAX_DURATION) : readDuration(value, field);
}

export function windowAlgorithm(kind: "frames" | "fixed-window", tokens: number, window: Duration): Algorithm {
  return { kind, tokens: Math.floor(readAmount(tokens, "tokens")), windowMs: readWindow(window, "window") };
}

export function bucketAlgorithm(refillRate: number, interval: Duration, maxTokens: number): Algorithm {
  return {
    kind: "token-bucket",
    tokens: Math.floor(readAmount(maxTokens, "maxTokens")),
    windowMs: readWindow(interval, "interval"),
    refillRate: readAmount(refillRate, "refillRate"),
  };
}

export function ruleOf({ kind, tokens, windowMs, refillRate }: Algorithm): RuleOptions {
  const rule = { algorithm: kind, limit: tokens, window: `${windowMs}ms` };
  if (refillRate === undefined || tokens === 0) return rule;
  // Their bucket is refilled once an interval, so it never regains more in one than it holds.
  return { ...rule, limit: Math.min(refillRate, tokens), burst: tokens };
}
