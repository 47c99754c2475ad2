import { waitUntil } from "cloudflare:workers";
import type { Layer } from "../http/enforce/index.ts";
import { withheldBy } from "../http/enforce/reported-cost.ts";
import { Together } from "../http/enforce/together.ts";
import { safeKey } from "../http/keys/part.ts";
import { warnOnce } from "../input/warn.ts";
import { Limiter } from "../limiter/limiter.ts";
import type { DecisionEvent, LimiterOptions, PolicyOptions } from "../limiter/options.ts";
import { memoryStore } from "../stores/memory/store.ts";
import type { Store } from "../stores/store.ts";
import { Recent } from "../support/recent.ts";
import { Reporter } from "./activity/reporter.ts";
import { type GatewayEnv, openStorage, type Storage } from "./bindings.ts";
import type { Config } from "./config/index.ts";
import type { Failover, Policy } from "./config/policy.ts";
import { DenialBoard } from "./denials/board.ts";
import { idleOptionsOf } from "./idle-options.ts";
import { log, Observer } from "./observer.ts";
import { type Forward, forwarder } from "./proxy.ts";

export interface LivePolicy extends Policy {
  limiter: Limiter;
}

interface Limiters {
  /** A client's own come before those that all clients share. */
  policies: LivePolicy[];
  layer: Layer;
  /** Only with `activity`. */
  denials: DenialBoard | undefined;
  /** A limiter for rules that an API caller brings. */
  limiterFor(options: PolicyOptions): Limiter;
}

/** A configuration joined to its bindings. It lasts until one of them changes. */
export interface Runtime extends Limiters, Storage {
  config: Config;
  env: GatewayEnv;
  forward: Forward | undefined;
  observer: Observer;
}

/** What Hono's context holds. */
export interface GatewayContext {
  Bindings: { runtime: Runtime };
  Variables: { admin: boolean };
}

const MAX_LIMITERS = 250;

function openLimiters(config: Config, store: Store, memory: Store, observer: Observer): Limiters {
  const limiters = new Recent<Limiter>(MAX_LIMITERS);
  const shared = (failover: Failover = config.onStoreError): LimiterOptions => ({
    store,
    timeoutMs: config.timeoutMs,
    onStoreError: failover === "memory" ? memory : failover === "throw" ? "deny" : failover,
    onError: observer.failed,
  });

  /** An API caller's own key may be a secret. */
  async function observeHashed(event: DecisionEvent): Promise<void> {
    observer.publish({ ...event, key: await safeKey(event.key, config.addressing) });
  }

  const policies = config.policies.map((policy) => {
    // The activity keeps the tier that a call chose, which an assigned one would hide after its end.
    const onDecision = (event: DecisionEvent): void =>
      observer.decided({ ...event, name: policy.name, tier: event.decision.assignment ? undefined : event.tier });
    const onError = policy.settings.shadow ? observer.failedInShadow : observer.failed;
    const limiter = new Limiter({ ...policy.options, ...shared(policy.onStoreError), onDecision, onError });
    return { ...policy, limiter };
  });
  policies.sort((a, b) => Number(a.key.shared) - Number(b.key.shared));

  return {
    policies,
    layer: {
      forms: config.forms,
      withheld: policies.flatMap(({ charging }) => withheldBy(charging.settle)),
      together: new Together(),
    },
    denials: config.activity ? new DenialBoard(shared()) : undefined,
    limiterFor(options: PolicyOptions): Limiter {
      const signature = JSON.stringify(options);
      const onDecision = (event: DecisionEvent): void => waitUntil(observeHashed(event));
      return limiters.get(signature) ?? limiters.set(signature, new Limiter({ ...options, ...shared(), onDecision }));
    },
  };
}

/**
 * Gives the function that joins a configuration to bindings. What the isolate has counted outlasts a change of them,
 * and so do its limiters unless the store is another.
 */
export function runtimesFor(config: Config): (env: GatewayEnv) => Runtime {
  const memory = memoryStore();
  let storage: Storage | undefined;
  let limiters: Limiters | undefined;
  const reporter = new Reporter({
    tables: (table, step) => (storage as Storage).tables(table, step),
    waitUntil,
    onError: ({ message }) => log("error", "activity-failure", { message }),
  });
  const observer = new Observer(config.sample, config.activity ? reporter : undefined);

  return (env) => {
    const forward = config.origin && forwarder(config.origin, env);
    const opened = openStorage(config.store, env, storage);
    if (!limiters || opened !== storage) limiters = openLimiters(config, opened.store, memory, observer);
    storage = opened;
    const tokens = { plain: Boolean(env.EDGEGATE_TOKEN), admin: Boolean(env.EDGEGATE_ADMIN_TOKEN) };
    for (const warning of config.policies.flatMap((policy) => idleOptionsOf(policy, tokens))) warnOnce(warning);
    observer.dataset = env.EDGEGATE_METRICS;
    return { config, env, forward, observer, ...storage, ...limiters };
  };
}
