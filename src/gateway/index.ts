import { Hono } from "hono";
import { problem } from "../http/refusal.ts";
import { EdgegateError } from "../input/errors.ts";
import { isOutage } from "../stores/store.ts";
import { apiApp } from "./api/index.ts";
import { type GatewayConfig, readConfig } from "./config/index.ts";
import { consoleApp } from "./console/index.ts";
import { log, logError } from "./observer.ts";
import { type GatewayContext, type GatewayEnv, openRuntime, type Runtime } from "./runtime.ts";
import { serveTraffic } from "./traffic.ts";

/** A Worker's default export. */
export interface Gateway {
  fetch(
    request: Request,
    env: unknown,
    context: { waitUntil(promise: Promise<unknown>): void },
  ): Response | Promise<Response>;
}

function failure(error: Error): Response {
  if (isOutage(error)) return problem(503, error.message, { code: error.code }, { "Retry-After": "1" });
  logError(error);
  return error instanceof EdgegateError
    ? problem(500, error.message, { code: error.code })
    : problem(500, "The gateway failed. Its log has the cause.");
}

/** An isolate can outlive a change of its variables, and a replaced token must stop working at once. */
function sameVariables(a: GatewayEnv, b: GatewayEnv): boolean {
  const kept = ([name, value]: [string, unknown]): boolean => typeof value !== "string" || a[name] === b[name];
  return a === b || (a.EDGEGATE === b.EDGEGATE && [...Object.entries(a), ...Object.entries(b)].every(kept));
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
  let opened: { env: GatewayEnv; runtime: Runtime | EdgegateError } | undefined;

  function runtimeFor(env: GatewayEnv): Runtime | EdgegateError {
    if (opened && sameVariables(opened.env, env)) return opened.runtime;
    try {
      opened = { env, runtime: openRuntime(given ?? readConfig(env.EDGEGATE), env) };
    } catch (error) {
      if (!(error instanceof EdgegateError)) throw error;
      log("error", "misconfigured", { message: error.message });
      opened = { env, runtime: error };
    }
    return opened.runtime;
  }

  const app = new Hono<GatewayContext>({ strict: false });
  app.route("/_edgegate", apiApp());
  app.route("/_edgegate", consoleApp());
  app.all("/_edgegate/*", () => problem(404, "No such route. /_edgegate/openapi.json lists them."));
  app.notFound((c) =>
    serveTraffic(c.env.runtime, c.req.raw, (promise) => c.executionCtx.waitUntil(promise)).catch(failure),
  );
  app.onError(failure);

  return {
    fetch(request, env, context) {
      const runtime = runtimeFor(env as GatewayEnv);
      if (!(runtime instanceof EdgegateError)) return app.fetch(request, { runtime }, context as ExecutionContext);
      return problem(500, `edgegate is misconfigured. ${runtime.message}`, { code: "misconfigured" });
    },
  };
}
