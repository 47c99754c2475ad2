import { expect, onTestFinished, test } from "vitest";
import { startWorkerd } from "../support/workerd.ts";

const source = `import { Hono } from "hono";
  import { rateLimit } from "./src/adapters/hono.ts";
  import { Limiter } from "./src/index.ts";
  const limit = rateLimit({ limiter: new Limiter({ rules: "6/hour" }) });
  const slowly = (c, next) => scheduler.wait(5).then(next);
  const inner = new Hono().use(limit).get("*", (c) => c.text("ok"));
  export default new Hono().use(limit, slowly).mount("/api", inner.fetch).get("/", (c) => c.text("ok"));`;

test("on workerd, requests at once to an app and to one mounted in it are each charged once", async () => {
  const worker = await startWorkerd({ source, objects: {} });
  onTestFinished(worker.stop);
  const send = async (path) => (await worker.fetch(path)).status;
  expect(await Promise.all(["/api/a", "/", "/api", "/", "/api/a", "/api/a"].map(send))).toEqual(Array(6).fill(200));
  expect(await send("/api/a")).toBe(429);
});
