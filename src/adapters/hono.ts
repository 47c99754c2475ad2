import type { Context, Env, MiddlewareHandler } from "hono";
import { socketAddress } from "../http/address.ts";
import { withBody } from "../http/enforce/estimate.ts";
import { noteTestRequest } from "../http/test-request.ts";
import type { Decision } from "../limiter/decision.ts";
import { type MiddlewareOptions, middleware } from "./middleware.ts";

declare module "hono" {
  interface ContextVariableMap {
    /** The decision of the innermost `rateLimit`; absent if the request was exempt or skipped. */
    rateLimit: Decision | undefined;
  }
}

/** Hono's own default, under which `c.env` is open. An app's bindings cannot be inferred through `app.use`. */
type OpenEnv = Context extends Context<infer E> ? E : never;

export type RateLimitOptions<E extends Env = OpenEnv> = MiddlewareOptions<[c: Context<E>]>;

/**
 * Hono middleware, for a whole app or one route. Layers stack: when one refuses, the others keep nothing.
 *
 * @example
 * app.post("/login", rateLimit({ limiter, count: "failures" }), (c) => c.json(c.get("rateLimit")));
 */
export function rateLimit<E extends Env = OpenEnv>(options: RateLimitOptions<E>): MiddlewareHandler<E> {
  const run = middleware(options);
  return async (c, next) => {
    noteTestRequest(c.req.raw, socketAddress(c.req.raw, c.env));
    let served: Response | undefined;
    const response = await run({
      args: [c],
      request: c.req.raw,
      info: c.env,
      scope: c,
      // Hono throws where there is no such context, which `keepAlive` allows for.
      waitUntil: (work) => c.executionCtx.waitUntil(work),
      decided: (decision) => (c as Context).set("rateLimit", decision),
      next: async (_headers, _withheld, handling) => {
        if (handling?.body) Object.assign(c.req, { raw: withBody(c.req.raw, handling.body), bodyCache: {} });
        await next();
        served = c.res;
        return served;
      },
      threw: () => c.error !== undefined,
    });
    if (response === served) return;
    // Hono makes a copy of a new response, with the headers of `c.res` over it. That is slow, and is of use only to a
    // refusal that so gains headers from outer middleware.
    if (c.res === served || c.res.headers.keys().next().done) c.res = undefined;
    c.res = response;
  };
}
