import { waitUntil } from "cloudflare:workers";
import { InputError } from "../input/errors.ts";
import { durableObjectStore, type GateNamespace } from "../stores/durable/store.ts";
import type { NetworkOptions } from "../stores/network/store.ts";
import type { Store } from "../stores/store.ts";
import { upstashStore } from "../stores/upstash/index.ts";
import type { Config } from "./config/index.ts";
import { durableTables } from "./tables/durable.ts";
import type { Tables } from "./tables/tables.ts";
import { upstashTables } from "./tables/upstash.ts";

/** The variables, secrets and bindings that the gateway reads. Any other that the configuration names is here too. */
export interface GatewayEnv {
  EDGEGATE?: unknown;
  EDGEGATE_TOKEN?: unknown;
  EDGEGATE_ADMIN_TOKEN?: unknown;
  EDGEGATE_ORIGIN_SECRET?: string;
  EDGEGATE_METRICS?: AnalyticsEngineDataset;
  [binding: string]: unknown;
}

/** What the gateway keeps in its store. */
export interface Storage {
  /** The bindings that lead to it. While they stay the same, so does this. */
  sources: unknown[];
  store: Store;
  /** For remote stores. They cache refusals themselves, and two caches in a row would keep one for twice as long. */
  uncachedStore: Store;
  tables: Tables;
}

export const UPSTASH_SECRETS = [
  "UPSTASH_REDIS_REST_URL",
  "UPSTASH_REDIS_REST_TOKEN",
  "KV_REST_API_URL",
  "KV_REST_API_TOKEN",
];

/** Whether each variable, secret and binding is the very one that it was. */
export function sameBindings(before: GatewayEnv, env: GatewayEnv): boolean {
  for (const name in before) if (before[name] !== env[name]) return false;
  for (const name in env) if (before[name] !== env[name]) return false;
  return true;
}

function openStore({ kind, binding, ...options }: Config["store"], env: GatewayEnv, more?: NetworkOptions): Store {
  if (kind === "upstash") {
    try {
      return upstashStore({ ...options, ...more, env, waitUntil });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // The store's own advice is about options that the gateway lacks.
      const secret = `UPSTASH_REDIS_REST_${error.field.toUpperCase()}`;
      throw new InputError(secret, `is missing or malformed. Run: npx wrangler secret put ${secret}`);
    }
  }
  if (env[binding] === undefined) {
    throw new InputError(
      binding,
      `is not bound. Bind the Durable Object class GateObject as ${binding} in wrangler.toml.`,
    );
  }
  return durableObjectStore(env[binding] as GateNamespace, { ...options, ...more });
}

/** The store that the bindings lead to, which is `last` if they are the same. */
export function openStorage(config: Config["store"], env: GatewayEnv, last: Storage | undefined): Storage {
  const onUpstash = config.kind === "upstash";
  const sources = (onUpstash ? UPSTASH_SECRETS : [config.binding]).map((name) => env[name]);
  if (last?.sources.every((source, n) => source === sources[n])) return last;
  return {
    sources,
    store: openStore(config, env),
    uncachedStore: openStore(config, env, { refusalCache: false }),
    tables: onUpstash ? upstashTables(env) : durableTables(env[config.binding] as GateNamespace, config),
  };
}
