import { DurableObjectRateLimiter, DurableObjectStore } from "@hono-rate-limiter/cloudflare";
import { rateLimiter } from "hono-rate-limiter";
import { appWith, countCalls, counts } from "./app.ts";

export class GateObject extends DurableObjectRateLimiter {
  constructor(ctx, env) {
    super(ctx, env);
    countCalls(ctx.storage, "put", "rows");
    countCalls(ctx.storage, "setAlarm", "alarms");
  }

  update(hits, windowMs) {
    counts.calls++;
    return super.update(hits, windowMs);
  }
}

export default appWith((limit, env) =>
  rateLimiter({
    limit,
    windowMs: 3_600_000,
    store: new DurableObjectStore({ namespace: env.GATES }),
    keyGenerator: (c) => c.req.param("key"),
  }),
);
