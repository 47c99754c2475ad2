import { Hono } from "hono";
import { problem } from "../../http/refusal.ts";
import { InputError } from "../../input/errors.ts";
import type { GatewayContext } from "../runtime.ts";
import { requireAccess } from "./auth.ts";
import { bytesOf, readBody } from "./body.ts";
import { openApiDocument } from "./openapi.ts";
import { ROUTES } from "./routes.ts";

const MAX_BODY = 64 * 1024;

/** The HTTP API and its OpenAPI document, to be mounted at /_edgegate. */
export function apiApp(): Hono<GatewayContext> {
  const app = new Hono<GatewayContext>();
  for (const [name, { access, request, maxBody = MAX_BODY, handle }] of Object.entries(ROUTES)) {
    const path = `/v1/${name}`;
    const method = request ? "POST" : "GET";
    if (access) app.on(method, path, requireAccess(access));
    app.on(method, path, async (c) => {
      try {
        const bytes = request && (await bytesOf(c.req.raw, maxBody));
        if (request && !bytes) return problem(413, `body: must be at most ${maxBody / 1024} KiB.`, { field: "body" });
        const body = request && bytes && readBody(bytes, request);
        return c.json(await handle(body, c.env.runtime, c.get("admin"), c.req.raw), 200, {
          "Cache-Control": "no-store",
        });
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        return problem(400, error.message, { code: error.code, field: error.field });
      }
    });
    app.all(path, () => problem(405, `Use ${method}.`, {}, { Allow: method }));
  }
  let document: object | undefined;
  app.get("/openapi.json", (c) => {
    document ??= openApiDocument();
    return c.json(document);
  });
  return app;
}
