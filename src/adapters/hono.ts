import type { Context, Env, MiddlewareHandler } from "hono";
import { socketAddress } from "../http/address.ts";
import { describesContent, joinedValue } from "../http/edit-headers.ts";
import { withBody } from "../http/enforce/estimate.ts";
import { noteTestRequest } from "../http/test-request.ts";
import type { Decision } from "../limiter/decision.ts";
import { type MiddlewareOptions, middleware } from "./middleware.ts";
import { callInScope, scopeOf } from "./mounted.ts";

declare module "hono" {
  interface ContextVariableMap {
    /** The decision of the innermost `rateLimit`; absent if the request was exempt or skipped. */
    rateLimit: Decision | undefined;
  }
}

/** Hono's own default, under which `c.env` is open. An app's bindings cannot be inferred through `app.use`. */
type OpenEnv = Context extends Context<infer E> ? E : never;

export type RateLimitOptions<E extends Env = OpenEnv> = MiddlewareOptions<[c: Context<E>]>;

function contextOf(c: Context): Context["executionCtx"] | undefined {
  try {
    return c.executionCtx;
  } catch {
    // Hono throws where there is no such context.
    return undefined;
  }
}

/** The bindings that stand in for none, as under `app.request()`. */
const emptyBindings = new WeakSet<object>();

/** An object that is this request's alone, and that a mounted app gets too. Node and Deno pass the connection as `env`. */
function invocationOf(c: Context, address: unknown): object | undefined {
  if (c.env === undefined) emptyBindings.add(Object.assign(c, { env: {} }).env);
  return address || emptyBindings.has(c.env) ? c.env : contextOf(c);
}

/** A refusal with the headers that outer middleware has set. Hono would let those win, and make it cacheable. */
function withOuterHeaders(refusal: Response, outer: Headers): Response {
  const response = new Response(refusal.body, refusal);
  const { headers } = response;
  outer.forEach((value, name) => {
    const own = headers.get(name);
    if (describesContent(name)) {
      // A refusal that `c.text` or its like has made has these already.
      if (own === value) headers.delete(name);
    } else if (name === "set-cookie") {
      if (!headers.getSetCookie().includes(value)) headers.append(name, value);
    } else if (name !== "content-type") headers.set(name, own === null ? value : joinedValue(name, value, own));
  });
  if (!headers.has("cache-control")) headers.set("cache-control", "no-store");
  return response;
}

/**
 * Hono middleware, for a whole app or one route. Layers stack: when one refuses, the others keep nothing.
 *
 * @example
 * app.post("/login", rateLimit({ limiter, count: "failures" }), (c) => c.json(c.get("rateLimit")));
 */
export function rateLimit<E extends Env = OpenEnv>(options: RateLimitOptions<E>): MiddlewareHandler<E> {
  const run = middleware(options);
  return async (c, next) => {
    const request = c.req.raw;
    const address = socketAddress(request, c.env);
    noteTestRequest(request, address);
    const invocation = invocationOf(c, address);
    const scope = scopeOf(c, request, invocation);
    let served: Response | undefined;
    const response = await run({
      args: [c],
      request,
      info: c.env,
      scope,
      waitUntil: (promise) => contextOf(c)?.waitUntil(promise),
      decided: (decision) => (c as Context).set("rateLimit", decision),
      next: async (_headers, _withheld, handling) => {
        if (handling?.body) Object.assign(c.req, { raw: withBody(c.req.raw, handling.body), bodyCache: {} });
        await callInScope({ scope, request }, invocation, next);
        served = c.res;
        return served;
      },
      threw: () => c.error !== undefined,
    });
    if (response === served) return;
    const isAlone = c.res === served || c.res.headers.keys().next().done;
    const answer = isAlone ? response : withOuterHeaders(response, c.res.headers);
    // Hono would make a copy of a new response, with the headers of `c.res` over it.
    c.res = undefined;
    c.res = answer;
  };
}
