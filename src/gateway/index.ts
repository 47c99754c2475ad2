import { Hono } from "hono";
import { drop } from "../http/body/read.ts";
import { problem, problemFor } from "../http/refusal.ts";
import { EdgegateError } from "../input/errors.ts";
import { isOutage } from "../stores/store.ts";
import { apiApp } from "./api/index.ts";
import { type GatewayEnv, sameBindings } from "./bindings.ts";
import { type GatewayConfig, readConfig } from "./config/index.ts";
import { consoleApp } from "./console.ts";
import { log, logError } from "./observer.ts";
import { type GatewayContext, type Runtime, runtimesFor } from "./runtime.ts";
import { hasStoredSecrets, withSecrets } from "./secrets.ts";
import { serveTraffic } from "./traffic.ts";

/** A Worker's default export. */
export interface Gateway {
  fetch(
    request: Request,
    env: unknown,
    context: { waitUntil(promise: Promise<unknown>): void },
  ): Response | Promise<Response>;
}

function failure(error: Error, request: Request): Response {
  if (isOutage(error)) return problemFor(request, 503, error.message, { code: error.code }, { "Retry-After": "1" });
  logError(error);
  return error instanceof EdgegateError
    ? problemFor(request, 500, error.message, { code: error.code })
    : problemFor(request, 500, "The gateway failed. Its log has the cause.");
}

/** workerd closes a connection that has much left unread, and a client that is still sending then never sees why. */
function onceSent(response: Response, request: Request): Response | Promise<Response> {
  if (response.status !== 413 || !request.body || request.body.locked) return response;
  return drop(request.body).then(() => response);
}

function traffic(runtime: Runtime, request: Request, context: Parameters<Gateway["fetch"]>[2]): Promise<Response> {
  return serveTraffic(runtime, request, (work) => context.waitUntil(work)).then(
    (response) => onceSent(response, request),
    (error) => failure(error, request),
  );
}

/** Whether a request can do without the router, which decodes a path and drops the body of the answer to a HEAD. */
function isPlainlyTraffic({ url, method }: Request): boolean {
  return method !== "HEAD" && !url.includes("/_edgegate") && !url.includes("%");
}

/**
 * The gateway Worker. Its configuration is the argument, or else the variable `EDGEGATE`. A wrong argument throws at
 * once, and a wrong variable makes every request a 500: nothing reaches the origin unprotected.
 *
 * @example
 * export { GateObject } from "edgegate/cloudflare";
 * export default createGateway({ origin: "zone", policies: [{ name: "site", paths: ["/*"], rules: "100/minute" }] });
 */
export function createGateway(config?: GatewayConfig): Gateway {
  const given = config === undefined ? undefined : readConfig(config);
  let configured: { text: string | undefined; open(env: GatewayEnv): Runtime } | undefined;
  let opened: { env: GatewayEnv; runtime: Runtime | EdgegateError } | undefined;

  function open(env: GatewayEnv): Runtime {
    const text = given ? undefined : JSON.stringify(env.EDGEGATE);
    if (!configured || configured.text !== text)
      configured = { text, open: runtimesFor(given ?? readConfig(env.EDGEGATE)) };
    return configured.open(env);
  }

  /** An isolate can outlive a change of its bindings, and a replaced token or origin must stop working at once. */
  function runtimeFor(env: GatewayEnv): Runtime | EdgegateError {
    if (opened && sameBindings(opened.env, env)) return opened.runtime;
    try {
      opened = { env: { ...env }, runtime: open(env) };
    } catch (error) {
      if (!(error instanceof EdgegateError)) throw error;
      log("error", "misconfigured", { message: error.message });
      opened = { env: { ...env }, runtime: error };
    }
    return opened.runtime;
  }

  const app = new Hono<GatewayContext>({ strict: false });
  app.route("/_edgegate", apiApp());
  app.route("/_edgegate", consoleApp());
  app.all("/_edgegate/*", () => problem(404, "No such route. /_edgegate/openapi.json lists them."));
  app.notFound((c) => traffic(c.env.runtime, c.req.raw, { waitUntil: (work) => c.executionCtx.waitUntil(work) }));
  app.onError((error, c) => failure(error, c.req.raw));

  const serve: Gateway["fetch"] = (request, env, context) => {
    const runtime = runtimeFor(env as GatewayEnv);
    if (runtime instanceof EdgegateError)
      return problem(500, `edgegate is misconfigured. ${runtime.message}`, { code: "misconfigured" });
    if (isPlainlyTraffic(request)) return traffic(runtime, request, context);
    return app.fetch(request, { runtime }, context as ExecutionContext);
  };

  return {
    fetch(request, env, context) {
      if (!hasStoredSecrets(env as GatewayEnv)) return serve(request, env, context);
      return withSecrets(env as GatewayEnv).then(
        (read) => serve(request, read, context),
        (error) => failure(error, request),
      );
    },
  };
}
