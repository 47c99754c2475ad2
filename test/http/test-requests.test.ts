import { Hono } from "hono";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { addressKey, forwardedAddress, socketAddress } from "../../src/adapters/http.ts";
import { startWorkerd } from "../support/workerd.ts";
import { limiterOf, ok, statuses } from "./support.ts";

const appWith = (options) =>
  new Hono()
    .use(rateLimit({ limiter: limiterOf("2/minute"), ...options }))
    .get("*", ok)
    .onError((error, c) => c.text(error.message, 500));

afterEach(() => void vi.unstubAllEnvs().restoreAllMocks());

test.for([
  ["no options", {}],
  ["a socket's address", { address: socketAddress }],
  ["a proxy's address", { address: forwardedAddress(1) }],
  ["a key made from the address", { key: (c) => `${addressKey(c.req.raw, c.env)} ${c.req.path}` }],
  ["loopback exempt", { exempt: { ips: "127.0.0.0/8" }, deny: { ips: "192.0.2.0/24" } }],
])("app.request is limited as one client, quietly, with %s", async ([, options]) => {
  const warn = vi.spyOn(console, "warn");
  const app = appWith(options);
  expect(await statuses(3, () => app.request("/"))).toEqual([200, 200, 429]);
  expect(warn).not.toHaveBeenCalled();
});

test("a test's headers name clients only if the app's own address reads them", async () => {
  const headers = (n) => ({ "x-forwarded-for": `192.0.2.${n}`, "x-real-ip": `192.0.2.${n}` });
  const from = (app) => (n) => app.request("/", { headers: headers(n) });
  expect(await statuses(3, from(appWith()))).toEqual([200, 200, 429]);
  expect(await statuses(3, from(appWith({ address: forwardedAddress(1) })))).toEqual([200, 200, 200]);
});

test.for([
  ["a Host header", (app) => app.request("/", { headers: { host: "localhost" } })],
  ["a public URL", (app) => app.request("https://example.com/")],
  ["a connection", (app) => app.request("/", {}, { incoming: { socket: { remoteAddress: "192.0.2.1" } } })],
  ["NODE_ENV set to production", (app) => vi.stubEnv("NODE_ENV", "production") && app.request("/")],
])("a request with %s still needs an address", async ([, send]) => {
  const response = await send(appWith());
  expect([response.status, await response.text()]).toEqual([500, expect.stringContaining("Set address to")]);
});

test("in workerd app.request works and warns once, and a client that calls itself localhost is no test", async () => {
  const source = `
    import { Hono } from "hono";
    import { rateLimit } from "./src/adapters/hono.ts";
    import { Limiter } from "./src/index.ts";
    const app = new Hono().use(rateLimit({ limiter: new Limiter({ rules: "2/hour" }) })).get("*", (c) => c.text("ok"));
    export default {
      fetch: (request) => request.url.endsWith("/test") ? app.request("/") : app.request("/", { headers: request.headers }),
    };`;
  const worker = await startWorkerd({ source, objects: {} });
  onTestFinished(() => worker.stop());
  expect(await statuses(3, () => fetch(`${worker.url}/test`))).toEqual([200, 200, 429]);
  expect((await fetch(worker.url)).status).toBe(500);
  await expect.poll(() => worker.output.filter((line) => line.includes("count as one client")).length).toBe(1);
});
