import { waitUntil } from "cloudflare:workers";
import { InputError } from "../input/errors.ts";
import { Limiter } from "../limiter/limiter.ts";
import type { DecisionEvent, LimiterOptions, PolicyOptions } from "../limiter/options.ts";
import { durableObjectStore, type GateNamespace } from "../stores/durable/store.ts";
import { memoryStore } from "../stores/memory/store.ts";
import type { NetworkOptions } from "../stores/network/store.ts";
import type { Store } from "../stores/store.ts";
import { upstashStore } from "../stores/upstash/index.ts";
import type { Config } from "./config/index.ts";
import { safeKey } from "./config/keys.ts";
import type { Failover, Policy } from "./config/policy.ts";
import { Observer } from "./observer.ts";
import { type Forward, forwarder } from "./proxy.ts";

/** The variables, secrets and bindings that the gateway reads. Any other that the configuration names is here too. */
export interface GatewayEnv {
  EDGEGATE?: unknown;
  EDGEGATE_TOKEN?: string;
  EDGEGATE_ADMIN_TOKEN?: string;
  EDGEGATE_ORIGIN_SECRET?: string;
  EDGEGATE_METRICS?: AnalyticsEngineDataset;
  [binding: string]: unknown;
}

export interface LivePolicy extends Policy {
  limiter: Limiter;
}

/** A configuration joined to its bindings. It lasts until a variable changes. */
export interface Runtime {
  config: Config;
  env: GatewayEnv;
  /** In the order in which they are asked. */
  policies: LivePolicy[];
  forward: Forward | undefined;
  observer: Observer;
  /** For remote stores. They cache refusals themselves, and two caches in a row would keep one for twice as long. */
  uncachedStore: Store;
  /** A limiter for rules that an API caller brings. */
  limiterFor(options: PolicyOptions): Limiter;
}

/** What Hono's context holds. */
export interface GatewayContext {
  Bindings: { runtime: Runtime };
  Variables: { admin: boolean };
}

const MAX_LIMITERS = 500;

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

export function openRuntime(config: Config, env: GatewayEnv): Runtime {
  const store = openStore(config.store, env);
  const memory = memoryStore();
  const observer = new Observer(config.sample, env.EDGEGATE_METRICS);
  const limiters = new Map<string, Limiter>();
  const shared = (failover: Failover = config.onStoreError): LimiterOptions => ({
    store,
    timeoutMs: config.timeoutMs,
    onStoreError: failover === "memory" ? memory : failover === "throw" ? "deny" : failover,
    onError: observer.failed,
  });

  /** An API caller's own key may be a secret. */
  async function observeHashed(event: DecisionEvent): Promise<void> {
    observer.decided({ ...event, key: await safeKey(event.key, config.addressing) });
  }

  const policies = config.policies.map((policy) => {
    const onDecision = (event: DecisionEvent): void => observer.decided({ ...event, name: policy.name });
    const onError = policy.settings.shadow ? observer.failedInShadow : observer.failed;
    const limiter = new Limiter({ ...policy.options, ...shared(policy.onStoreError), onDecision, onError });
    return { ...policy, limiter };
  });
  // A client's own limits come before the ones that all share, so that a refused client never touches those.
  policies.sort((a, b) => Number(a.key.parts.length === 0) - Number(b.key.parts.length === 0));

  return {
    config,
    env,
    policies,
    forward: config.origin && forwarder(config.origin, env),
    observer,
    uncachedStore: openStore(config.store, env, { refusalCache: false }),
    limiterFor(options: PolicyOptions): Limiter {
      const signature = JSON.stringify(options);
      const onDecision = (event: DecisionEvent): void => waitUntil(observeHashed(event));
      const limiter = limiters.get(signature) ?? new Limiter({ ...options, ...shared(), onDecision });
      if (limiters.size >= MAX_LIMITERS) limiters.clear();
      limiters.set(signature, limiter);
      return limiter;
    },
  };
}
