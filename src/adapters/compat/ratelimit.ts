import { MAX } from "../../core/math.ts";
import { InputError } from "../../input/errors.ts";
import { Limiter } from "../../limiter/limiter.ts";
import { sha256 } from "../../stores/digest.ts";
import { MAX_KEY, type Store } from "../../stores/store.ts";
import { type Algorithm, bucketAlgorithm, type Duration, readAmount, ruleOf, windowAlgorithm } from "./algorithms.ts";
import { type Config, type RatelimitConfig, readConfig } from "./config.ts";
import { readDynamicLimit, recentDynamicLimit, writeDynamicLimit } from "./dynamic-limit.ts";
import { recallRefusal, rememberRefusal } from "./ephemeral-cache.ts";
import { giveBack } from "./give-back.ts";
import { emptiedBy, noteAlgorithm } from "./neighbours.ts";
import { type RatelimitResponse, resetOf, toResponse } from "./response.ts";
import { allowOnTimeout, withinTimeout } from "./timeout.ts";

const RESET_TIMEOUT_MS = 5000;

/** Only `rate` has an effect. The others serve analytics and deny lists. */
interface LimitOptions {
  /** The units to take; 1 if absent. A negative number gives units back. */
  rate?: number;
  geo?: { country?: string; city?: string; region?: string; ip?: string };
  ip?: string;
  userAgent?: string;
  country?: string;
}

/** Where one call goes, and under which limit. */
interface Target {
  limiter: Limiter;
  key: string;
  algorithm: Algorithm;
}

/**
 * The `Ratelimit` of @upstash/ratelimit, on its `redis` client or on any edgegate `store`. Its methods are bound.
 *
 * @example
 * const ratelimit = new Ratelimit({ redis: Redis.fromEnv(), limiter: Ratelimit.slidingWindow(10, "10 s") });
 * const { success, reset } = await ratelimit.limit(userId);
 */
export class Ratelimit {
  #config: Config;
  #opened: Store | undefined;

  constructor(config: RatelimitConfig) {
    this.#config = readConfig(config);
    noteAlgorithm(this.#config.prefix, this.#config.algorithm);
  }

  /** At most `tokens` in any stretch of one window. */
  static slidingWindow(tokens: number, window: Duration): Algorithm {
    return windowAlgorithm("frames", tokens, window);
  }

  /** At most `tokens` in each window, counted from the epoch. */
  static fixedWindow(tokens: number, window: Duration): Algorithm {
    return windowAlgorithm("fixed-window", tokens, window);
  }

  /** The same as `fixedWindow`, but that it ignores a dynamic limit. */
  static cachedFixedWindow(tokens: number, window: Duration): Algorithm {
    return { ...Ratelimit.fixedWindow(tokens, window), cached: true };
  }

  /** A bucket of `maxTokens`, which regains `refillRate` evenly over each interval. */
  static tokenBucket(refillRate: number, interval: Duration, maxTokens: number): Algorithm {
    return bucketAlgorithm(refillRate, interval, maxTokens);
  }

  /** Takes `rate` units if they fit. A store that is too slow allows the call, and any other failure throws. */
  limit = async (identifier: string, options?: LimitOptions): Promise<RatelimitResponse> => {
    const rate = Math.ceil(readAmount(options?.rate ?? 1, "rate", Number.MIN_SAFE_INTEGER));
    const response = rate < 0 ? this.#refund(identifier, -rate) : this.#take(identifier, rate);
    const asksOnce = rate >= 0 && !this.#config.dynamic;
    return (asksOnce ? response : withinTimeout(response, this.#config)).catch((error) =>
      allowOnTimeout(error, this.#config),
    );
  };

  /** Waits for a turn, in the order of this instance's calls. If none comes within `timeout` milliseconds, it fails at once. */
  blockUntilReady = async (identifier: string, timeout: number): Promise<RatelimitResponse> => {
    if (!(timeout > 0)) throw new InputError("blockUntilReady", "timeout must be positive.");
    try {
      const { limiter, key, algorithm } = await this.#target(identifier, this.#config.timeoutMs);
      return toResponse(await limiter.wait(key, { maxWaitMs: Number(timeout) }), algorithm, this.#now());
    } catch (error) {
      return allowOnTimeout(error, this.#config);
    }
  };

  /** What is left, without taking any. */
  getRemaining = async (identifier: string): Promise<{ remaining: number; reset: number; limit: number }> => {
    const { limiter, key, algorithm } = await this.#target(identifier);
    const state = await limiter.state(key);
    return { remaining: state.remaining, reset: resetOf(state, algorithm, this.#now()), limit: state.limit };
  };

  /** Forgets what the identifier has used. */
  resetUsedTokens = async (identifier: string): Promise<void> => {
    const { prefix, algorithm } = this.#config;
    const { limiter, key } = await this.#target(identifier);
    const emptied = emptiedBy(prefix, algorithm);
    if (!emptied) await limiter.reset(key);
    for (const each of emptied ?? []) await giveBack(this.#store, { name: prefix, key }, each, MAX, RESET_TIMEOUT_MS);
    this.#config.blocked?.delete(this.#cacheKey(identifier));
  };

  /** Replaces the limit of every `Ratelimit` with this prefix and `dynamicLimits`. `false` restores it. */
  setDynamicLimit = async ({ limit }: { limit: number | false }): Promise<void> => {
    this.#checkDynamic();
    const tokens = limit === false ? null : Math.floor(readAmount(limit, "limit"));
    await writeDynamicLimit(this.#store, this.#config.prefix, tokens);
  };

  getDynamicLimit = async (): Promise<{ dynamicLimit: number | null }> => {
    this.#checkDynamic();
    return { dynamicLimit: await readDynamicLimit(this.#store, this.#config.prefix) };
  };

  get #store(): Store {
    this.#opened ??= this.#config.openStore();
    return this.#opened;
  }

  #now(): number {
    return this.#store.now?.() ?? Date.now();
  }

  #cacheKey(identifier: string): string {
    return `${this.#config.prefix}:${identifier ?? ""}`;
  }

  #checkDynamic(): void {
    if (!this.#config.dynamic) throw new InputError("config", "dynamicLimits must be enabled to use a dynamic limit.");
  }

  async #target(identifier: string, timeoutMs?: number): Promise<Target> {
    const { prefix, dynamic, algorithm: built } = this.#config;
    const tokens = dynamic && !built.cached ? await recentDynamicLimit(this.#store, prefix, timeoutMs) : null;
    const algorithm = tokens === null ? built : { ...built, tokens };
    // @upstash/ratelimit takes any identifier: a missing one, a number, or text of any length.
    const text = `${identifier ?? ""}`;
    const key = text === "" || text.length > MAX_KEY ? `sha256:${await sha256(text)}` : text;
    const limiter = new Limiter({ name: prefix, rules: ruleOf(algorithm), store: this.#store, timeoutMs });
    return { limiter, key, algorithm };
  }

  async #take(identifier: string, cost: number): Promise<RatelimitResponse> {
    const { blocked, timeoutMs } = this.#config;
    const { limiter, key, algorithm } = await this.#target(identifier, timeoutMs);
    const known = blocked && cost > 0 && recallRefusal(blocked, this.#cacheKey(identifier), algorithm, this.#now());
    if (known) return known;
    const response = toResponse(await limiter.limit(key, { cost }), algorithm, this.#now());
    // The refusal of a larger cost says nothing about a smaller one.
    if (blocked && cost === 1 && !response.success)
      rememberRefusal(blocked, this.#cacheKey(identifier), response.reset);
    return response;
  }

  async #refund(identifier: string, units: number): Promise<RatelimitResponse> {
    const { blocked, prefix, timeoutMs } = this.#config;
    const { key, algorithm } = await this.#target(identifier, timeoutMs);
    await giveBack(this.#store, { name: prefix, key }, algorithm, units, timeoutMs);
    blocked?.delete(this.#cacheKey(identifier));
    return this.#take(identifier, 0);
  }
}
