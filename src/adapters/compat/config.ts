import { InputError } from "../../input/errors.ts";
import { expected, readObject, readText, show } from "../../input/read.ts";
import { warnOnce } from "../../input/warn.ts";
import { readStore } from "../../stores/options.ts";
import type { Store } from "../../stores/store.ts";
import type { RedisClient } from "../../stores/upstash/client.ts";
import { upstashStore } from "../../stores/upstash/index.ts";
import type { Algorithm } from "./algorithms.ts";

/** The options of @upstash/ratelimit, and `store`. docs/upstash-ratelimit.md lists the differences. */
export interface RatelimitConfig {
  /** A client from @upstash/redis. Give this or `store`. */
  redis?: Pick<RedisClient, "evalsha">;
  /** Any edgegate store, in place of `redis`. */
  store?: Store;
  limiter: Algorithm;
  /** Keeps this limiter's counts apart from others'; `"@upstash/ratelimit"` if absent. */
  prefix?: string;
  /** The milliseconds after which a call is allowed without the store's answer; 5000 if absent. */
  timeout?: number;
  /** A map in which to keep refusals until their `reset`, or `false` to ask Redis every time. */
  ephemeralCache?: Map<string, number> | false;
  /** Turns `setDynamicLimit` on. */
  dynamicLimits?: boolean;
  /** Ignored, with a warning. */
  analytics?: boolean;
  /** Refused, since there are no deny lists. */
  enableProtection?: boolean;
  /** Ignored. */
  denyListThreshold?: number;
  /** Ignored: scripts are always cached. */
  cacheScripts?: boolean;
  /** Ignored: no telemetry is sent. */
  enableTelemetry?: boolean;
}

/** A `RatelimitConfig`, checked. */
export interface Config {
  /** A client is read at the first call, since a build often runs without the database's variables. */
  openStore(): Store;
  redis: RatelimitConfig["redis"];
  algorithm: Algorithm;
  prefix: string;
  timeoutMs: number;
  blocked: Map<string, number> | undefined;
  dynamic: boolean;
}

const FIELDS = ["redis", "store", "limiter", "prefix", "timeout", "ephemeralCache", "dynamicLimits"];
const IGNORED = ["analytics", "enableProtection", "denyListThreshold", "cacheScripts", "enableTelemetry"];
/** Leaves room in a limiter's name for the suffix of the dynamic limit's. */
const MAX_PREFIX = 120;
const MAX_TIMEOUT_MS = 600_000;

function checkUnsupported(given: RatelimitConfig): void {
  if (given.enableProtection) {
    throw new InputError(
      "enableProtection",
      "is not supported, so Upstash's deny lists would stop applying. Refuse those clients yourself, and remove it.",
    );
  }
  if (given.analytics) warnOnce("Ratelimit ignores analytics, so Upstash's dashboard gets no figures. Remove it.");
  if (given.store && given.ephemeralCache === false && given.store.kind !== "memory") {
    warnOnce("Ratelimit ignores ephemeralCache: false beside store. Give the store refusalCache: false.");
  }
  if (given.dynamicLimits && given.limiter.cached)
    warnOnce("Ratelimit ignores dynamicLimits under cachedFixedWindow. Use fixedWindow.");
  for (const name of Object.keys(given)) {
    if (!FIELDS.includes(name) && !IGNORED.includes(name)) {
      warnOnce(`Ratelimit ignores the unknown option ${show(name)}. Use ${FIELDS.join(", ")}.`);
    }
  }
}

function storeOpener({ redis, store, ephemeralCache }: RatelimitConfig): () => Store {
  if (store === undefined) {
    if (!redis) throw new InputError("redis", "is missing. Give a Redis from @upstash/redis, or a store.");
    const refusalCache = ephemeralCache === false ? false : undefined;
    return () => upstashStore({ redis: redis as RedisClient, refusalCache });
  }
  if (redis) throw new InputError("store", "takes the place of redis. Give only one.");
  readStore(store, "store");
  return () => store;
}

/** As in @upstash/ratelimit, what is no number above 0 asks for no limit. It gets the longest. */
function readTimeoutMs(timeout: unknown): number {
  const ms = Number(timeout ?? 5000);
  if (Number.isNaN(ms)) warnOnce(`Ratelimit ignores the timeout ${show(timeout)}. Give a number of milliseconds.`);
  return ms > 0 ? Math.min(Math.ceil(ms), MAX_TIMEOUT_MS) : MAX_TIMEOUT_MS;
}

export function readConfig(given: RatelimitConfig): Config {
  readObject(given, "config");
  const { limiter, prefix, ephemeralCache } = given;
  if (typeof limiter?.windowMs !== "number") {
    expected("limiter", "made by a builder of this Ratelimit, such as Ratelimit.slidingWindow", limiter);
  }
  checkUnsupported(given);
  return {
    openStore: storeOpener(given),
    redis: given.redis,
    algorithm: limiter,
    // A limiter's name cannot be empty.
    prefix: prefix === "" ? ":" : readText(prefix ?? "@upstash/ratelimit", "prefix", MAX_PREFIX),
    timeoutMs: readTimeoutMs(given.timeout),
    blocked: ephemeralCache instanceof Map ? ephemeralCache : undefined,
    dynamic: Boolean(given.dynamicLimits),
  };
}
