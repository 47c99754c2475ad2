// Uses every entry that needs no Workers runtime, with nothing but Web standards.
import { CallGate, GateLimitError, Limiter, memoryStore, type Store } from "edgegate";
import { Ratelimit } from "edgegate/compat/upstash";
import { rateLimit } from "edgegate/hono";
import { withRateLimit } from "edgegate/http";
import { rateLimit as nodeRateLimit } from "edgegate/node";
import { remoteStore } from "edgegate/remote";
import { retry } from "edgegate/retry";
import { Stats } from "edgegate/stats";
import { upstashStore } from "edgegate/upstash";
import { Hono } from "hono";

type Variables = Record<string, string | undefined>;

const STORES = {
  memory: (): Store => memoryStore(),
  remote: (env: Variables): Store => remoteStore({ url: env.EDGEGATE_URL, token: env.EDGEGATE_TOKEN }),
  upstash: (env: Variables): Store => upstashStore({ env }),
};

export async function tryStore(kind: keyof typeof STORES, env: Variables): Promise<string> {
  const store = STORES[kind](env);
  const stats = new Stats();
  const limiter = new Limiter({ name: "portable", rules: "2/hour", store, onDecision: stats.record });
  const handler = withRateLimit(() => new Response("Hello"), { limiter, key: "http" });
  const app = new Hono();
  app.get("/", rateLimit({ limiter, key: "hono" }), (c) => c.text(`${c.get("rateLimit")?.remaining}`));
  const gate = new CallGate({ name: "portable", gateSize: "1h", frameStep: "1m", gateLimit: 2, store });

  const seen = { http: [] as number[], hono: [] as number[], gate: [] as boolean[] };
  for (let call = 0; call < 3; call++) {
    seen.http.push((await handler(new Request("http://localhost/"))).status);
    seen.hono.push((await app.request("/")).status);
    const updated = retry(() => gate.update(1, { throw: true }).then(() => true), {
      retries: 0,
      fallback: (error) => (error instanceof GateLimitError ? false : Promise.reject(error)),
    });
    seen.gate.push(await updated);
  }
  const { calls, refused } = stats.figures();
  return JSON.stringify({ ...seen, calls, refused });
}

/** Only type-checked: each line would pass if a declaration had decayed to `any`. */
async function _mistakes(limiter: Limiter) {
  // @ts-expect-error A duration has a unit.
  new Limiter({ rules: { limit: 1, window: 60 } });
  // @ts-expect-error So has a window of Ratelimit.
  Ratelimit.slidingWindow(1, "60");
  // @ts-expect-error The wait may be null.
  (await limiter.limit("key")).retryAfterMs.toFixed();
  // @ts-expect-error A wrapped function keeps its parameters.
  limiter.wrap((to: string) => to)(1);
  // @ts-expect-error The context's decision is typed.
  new Hono().get("/", (c) => c.text(`${c.get("rateLimit")?.left}`));
}

export const nodeMiddleware = nodeRateLimit({ limiter: new Limiter({ rules: "1/s" }) });
