import { socketAddress } from "../http/address.ts";
import { withBody } from "../http/enforce/estimate.ts";
import { expected } from "../input/read.ts";
import type { Decision } from "../limiter/decision.ts";
import type { WaitUntil } from "../stores/network/background.ts";
import { type MiddlewareOptions, middleware } from "./middleware.ts";
import { callInScope, scopeOf } from "./mounted.ts";

export type WithRateLimitOptions<Req extends Request = Request, Rest extends unknown[] = unknown[]> = MiddlewareOptions<
  [request: Req, ...rest: Rest]
>;

const decisions = new WeakMap<Request, Decision>();

/** The decision that `withRateLimit` made for this request; nothing if it was exempt or skipped. */
export function decisionFor(request: Request): Decision | undefined {
  return decisions.get(request);
}

/**
 * Limits any handler that takes a `Request` and returns a `Response`.
 *
 * @example
 * Deno.serve(withRateLimit((request) => new Response("Hello"), { limiter }));
 */
export function withRateLimit<Req extends Request = Request, Rest extends unknown[] = unknown[]>(
  handler: (request: Req, ...rest: Rest) => Response | Promise<Response>,
  options: WithRateLimitOptions<Req, Rest>,
): (request: Req, ...rest: Rest) => Promise<Response> {
  if (typeof handler !== "function") expected("handler", "a function", handler);
  const run = middleware(options);
  // Deno passes nothing to a handler that names no parameter.
  return (request, ...rest) => {
    // Workers pass their context third, and Vercel second.
    const context = (rest as { waitUntil?: WaitUntil }[]).find((arg) => typeof arg?.waitUntil === "function");
    const invocation = socketAddress(request, rest[0]) ? (rest[0] as object) : context;
    const scope = scopeOf(request, request, invocation);
    const handle = (given: Req): Response | Promise<Response> =>
      callInScope({ scope, request }, invocation, () => handler(given, ...rest));
    return run({
      args: [request, ...rest],
      request,
      info: rest[0],
      scope,
      waitUntil: context && ((promise) => context.waitUntil?.(promise)),
      decided: (decision) => decisions.set(request, decision),
      next(_headers, _withheld, handling) {
        if (!handling?.body) return handle(request);
        const changed = withBody(request, handling.body) as Req;
        decisions.set(changed, decisions.get(request) as Decision);
        return handle(changed);
      },
    });
  };
}
