import { Limiter, type Store } from "edgegate";
import { rateLimit } from "edgegate/hono";
import { Hono } from "hono";

/** The store is an argument, so that each test can bring an empty one. */
export function createApp(store: Store) {
  const visits = new Limiter({ name: "visits", rules: "2/minute", store });
  const reports = new Limiter({ name: "reports", rules: "1/hour", store, onStoreError: "deny" });

  return new Hono()
    .get("/", rateLimit({ limiter: visits }), (c) => c.text("Hello"))
    .post("/:team/report", rateLimit({ limiter: reports, key: (c) => c.req.param("team") }), (c) => c.text("Sent"));
}
