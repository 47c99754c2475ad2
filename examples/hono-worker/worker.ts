import { env } from "cloudflare:workers";
import { Limiter } from "edgegate";
import { durableObjectStore } from "edgegate/cloudflare";
import { rateLimit } from "edgegate/hono";
import { Hono } from "hono";

export { GateObject } from "edgegate/cloudflare";

const limiter = new Limiter({ name: "api", rules: ["5/minute", "100/day"], store: durableObjectStore(env.LIMITS) });

const app = new Hono();
app.get("/", (c) => c.text("Only /api/* is limited.\n"));
app.use("/api/*", rateLimit({ limiter }));
app.get("/api/hello", (c) => c.json({ remaining: c.get("rateLimit")?.remaining }));

export default app;
