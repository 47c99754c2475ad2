import type { MiddlewareHandler } from "hono";
import { problem } from "../../http/refusal.ts";
import { unquote } from "../../input/read.ts";
import type { GatewayEnv } from "../bindings.ts";
import { logError } from "../observer.ts";
import type { GatewayContext } from "../runtime.ts";
import { secretOf } from "../secrets.ts";

export type Access = "token" | "admin";

/** Takes a time that depends only on the length of what the caller sent. */
function isToken(given: Uint8Array, secret: string | undefined): boolean {
  const token = new TextEncoder().encode(secret);
  const sameLength = token.length > 0 && token.length === given.length;
  return crypto.subtle.timingSafeEqual(given, sameLength ? token : given) && sameLength;
}

/** A secret that was piped in often ends with a line break, and one that was pasted may have kept its quotes. */
function tokenIn(value: unknown): string {
  return typeof value === "string" ? unquote(value) : "";
}

/** A token that cannot be read opens nothing, and the other still works. */
function readToken(env: GatewayEnv, name: string): Promise<string> {
  return secretOf(env, name).then(tokenIn, (error) => {
    logError(error);
    return "";
  });
}

export function requireAccess(access: Access): MiddlewareHandler<GatewayContext> {
  return async (c, next) => {
    const { env } = c.env.runtime;
    const [token, adminToken] = await Promise.all([
      readToken(env, "EDGEGATE_TOKEN"),
      readToken(env, "EDGEGATE_ADMIN_TOKEN"),
    ]);
    if (!token && !adminToken)
      return problem(403, "The API is closed. Set the secret EDGEGATE_TOKEN or EDGEGATE_ADMIN_TOKEN.");
    const given = new TextEncoder().encode(tokenIn(/^bearer\s+(.+)$/i.exec(c.req.header("authorization") ?? "")?.[1]));
    const [user, admin] = [isToken(given, token), isToken(given, adminToken)];
    if (!user && !admin)
      return problem(401, "Send a valid token as Authorization: Bearer <token>.", {}, { "WWW-Authenticate": "Bearer" });
    if (access === "admin" && !admin) return problem(403, "This call needs EDGEGATE_ADMIN_TOKEN.");
    c.set("admin", admin);
    return next();
  };
}
