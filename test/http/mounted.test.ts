import { Hono } from "hono";
import { mount } from "hono/mount";
import { describe, expect, test } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { withRateLimit } from "../../src/adapters/http.ts";
import { freezeClock, limiterOf, ok, remaining, statuses } from "./support.ts";

freezeClock();

const SIX_PASS = [200, 200, 200, 200, 200, 200, 429];
const slowly = async (_c, next) => Promise.resolve().then(next);
const newContext = () => ({ waitUntil() {} });
const BINDINGS = {};

/** What each runtime passes beside a request. */
const RUNTIMES = {
  "app.request": () => [],
  Workers: () => [BINDINGS, newContext()],
  Deno: () => [{ remoteAddr: { hostname: "203.0.113.1" } }],
};

describe.for(Object.keys(RUNTIMES))("under %s", (runtime) => {
  const sender = (app, path) => () => app.request(path, {}, ...RUNTIMES[runtime]());

  test.for([
    ["mount", "/api/a", (app, inner) => app.mount("/api", inner.fetch)],
    ["mount, at the inner app's root", "/api", (app, inner) => app.mount("/api", inner.fetch)],
    ["mount at /", "/a", (app, inner) => app.mount("/", inner.fetch)],
    ["hono/mount, after an await", "/api/a?b", (app, inner) => app.use(slowly).all("/api/*", mount(inner.fetch))],
    ["a handler", "/a", (app, inner) => app.all("*", (c) => inner.fetch(c.req.raw))],
    ["route", "/api/a", (app, inner) => app.route("/api", inner)],
  ])("one middleware on two apps that %s joins charges once", async ([, path, join]) => {
    const limit = rateLimit({ limiter: limiterOf("6/minute"), key: "k" });
    const app = join(new Hono().use(limit), new Hono().use(limit, slowly, limit).get("*", ok));
    expect(await statuses(7, sender(app, path))).toEqual(SIX_PASS);
  });

  test("a mounted handler's limit charges once, and its refusal costs the app's nothing", async () => {
    const site = { limiter: limiterOf("6/minute", { name: "site" }), key: "k" };
    const inner = withRateLimit(withRateLimit(ok, { limiter: limiterOf("2/minute"), key: "k" }), site);
    const app = new Hono().use(rateLimit(site)).mount("/api", inner);
    expect(await statuses(4, sender(app, "/api/a"))).toEqual([200, 200, 429, 429]);
    expect(await remaining(site.limiter, "k")).toBe(4);
  });

  test("each call that a handler makes to the app is charged", async () => {
    const limiter = limiterOf("10/minute");
    const app = new Hono().use(rateLimit({ limiter, key: "k" })).get("/item", ok);
    app.get("/batch", async (c) => {
      await Promise.all([1, 2, 3].map(() => app.request("/item", {}, c.env)));
      return ok();
    });
    await sender(app, "/batch")();
    expect(await remaining(limiter, "k")).toBe(6);
  });
});

test("requests that share a context are each charged", async () => {
  const context = newContext();
  const app = new Hono().use(rateLimit({ limiter: limiterOf("6/minute"), key: "k" }), slowly).get("*", ok);
  await app.request("/a", {}, BINDINGS, context);
  const responses = await Promise.all(Array.from({ length: 20 }, () => app.request("/", {}, BINDINGS, context)));
  expect(responses.filter(({ ok }) => ok)).toHaveLength(5);
});
