import { Limiter } from "edgegate";
import { rateLimit } from "edgegate/hono";
import { upstashStore } from "edgegate/upstash";
import { Hono } from "hono";

const limiter = new Limiter({
  name: "site",
  rules: { algorithm: "token-bucket", limit: 10, window: "1h", burst: 3 },
  store: upstashStore({ env: Deno.env.toObject() }),
});

const app = new Hono();
app.use(rateLimit({ limiter }));
app.get("/", (c) => c.json({ remaining: c.get("rateLimit")?.remaining }));

Deno.serve(app.fetch);
