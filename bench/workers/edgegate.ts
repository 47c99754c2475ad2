import { rateLimit } from "../../src/adapters/hono.ts";
import { durableObjectStore, GateObject as Real } from "../../src/cloudflare.ts";
import { Limiter } from "../../src/index.ts";
import { appWith, countCalls, counts } from "./app.ts";

export class GateObject extends Real {
  constructor(ctx, env) {
    super(ctx, env);
    countCalls(ctx.storage.kv, "put", "rows");
    countCalls(ctx.storage, "setAlarm", "alarms");
  }

  applyCall(text) {
    counts.calls++;
    return super.applyCall(text);
  }
}

export default appWith((limit, env) =>
  rateLimit({
    limiter: new Limiter({
      rules: `${limit}/hour`,
      store: durableObjectStore(env.GATES),
      timeoutMs: 60_000,
      local: env.LOCAL,
    }),
    key: (c) => c.req.param("key"),
  }),
);
