import { Limiter } from "edgegate";
import { type RateLimitOptions, rateLimit } from "edgegate/node";
import Fastify, { type onRequestHookHandler } from "fastify";

/** The middleware for Node as a hook. It writes a refusal straight to the socket, so later hooks do not run. */
function limitHook(options: RateLimitOptions): onRequestHookHandler {
  const limit = rateLimit(options);
  return (request, reply, done) => limit(request.raw, reply.raw, (error) => done(error as Error | undefined));
}

const site = new Limiter({ name: "site", rules: "10/minute" });
const logins = new Limiter({ name: "logins", rules: "2/minute" });

const app = Fastify();
app.addHook("onRequest", limitHook({ limiter: site }));

app.get("/", async () => ({ hello: "world" }));

app.post<{ Body: { password?: string } | undefined }>(
  "/login",
  { onRequest: limitHook({ limiter: logins, count: "failures" }) },
  async (request, reply) => reply.code(request.body?.password === "open sesame" ? 204 : 401).send(),
);

console.log(await app.listen({ port: Number(process.env.PORT ?? 3000) }));
