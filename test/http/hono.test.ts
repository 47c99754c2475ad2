import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { expect, test, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { freezeClock, limiterOf, ok, remaining, slots, statuses } from "./support.ts";

freezeClock();

test("a route's limit stacks on the app's, and its refusals cost the app's nothing", async () => {
  const site = limiterOf("10/minute", { name: "site" });
  const app = new Hono().use(rateLimit({ limiter: site, key: "k" }));
  app.post("/login", rateLimit({ limiter: limiterOf("2/minute"), key: "k" }), (c) => c.json(c.get("rateLimit").limit));
  app.get("/", (c) => c.json(c.var.rateLimit.limit));
  const login = () => app.request("/login", { method: "POST" });
  expect(await (await login()).json()).toBe(2);
  expect(await statuses(3, login)).toEqual([200, 429, 429]);
  expect(await (await app.request("/")).json()).toBe(10);
  expect(await remaining(site, "k")).toBe(7);
});

test("a key may come from the route's parameters or from a body that the handler reads too", async () => {
  const limiter = limiterOf("5/minute");
  const key = async (c) => `${c.req.param("team")} ${(await c.req.json()).user}`;
  const app = new Hono().post("/:team", rateLimit({ limiter, key }), async (c) => c.json(await c.req.json()));
  const response = await app.request("/red", { method: "POST", body: '{"user":"u1"}' });
  expect([await response.json(), await remaining(limiter, "red u1")]).toEqual([{ user: "u1" }, 4]);
});

test("outer middleware sees a refused decision", async () => {
  const app = new Hono().use(async (c, next) => {
    await next();
    c.header("x-reason", c.get("rateLimit").reason);
  });
  app.use(rateLimit({ limiter: limiterOf("0/s"), key: "k" }));
  expect((await app.request("/")).headers.get("x-reason")).toBe("cost-too-large");
});

test.for([
  ["an answer", { limiter: limiterOf("1/s") }, 200],
  ["an answer that holds a slot", { limiter: limiterOf(slots(1)) }, 200],
  ["a refusal", { limiter: limiterOf("0/s") }, 429],
  ["a custom refusal", { limiter: limiterOf("0/s"), refusal: (_, c) => c.text("Wait", 429) }, 429],
])("outer middleware's headers are on %s, once each", async ([, options, status]) => {
  const app = new Hono().use(cors(), async (c, next) => {
    c.header("x-before", "1");
    setCookie(c, "a", "1");
    setCookie(c, "b", "2");
    await next();
    c.header("x-after", "2");
  });
  app.get("/", rateLimit({ ...options, key: "k" }), (c) => c.text("ok"));
  const response = await app.request("/");
  await response.text();
  expect([response.status, response.headers.getSetCookie()]).toEqual([status, ["a=1; Path=/", "b=2; Path=/"]]);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    "access-control-allow-origin": "*",
    "x-before": "1",
    "x-after": "2",
    "x-ratelimit-remaining": "0",
  });
});

test("error pages and unknown routes are counted and carry the headers", async () => {
  const app = new Hono().use(rateLimit({ limiter: limiterOf("5/minute"), key: "k" }));
  app.get("/private", () => {
    throw new HTTPException(401);
  });
  const seen = [await app.request("/private"), await app.request("/nowhere")];
  expect(seen.map(({ status, headers }) => [status, headers.get("x-ratelimit-remaining")])).toEqual([
    [401, "4"],
    [404, "3"],
  ]);
});

test("an error is a failure even if onError answers it with a redirect", async () => {
  const app = new Hono().onError((_, c) => c.redirect("/try-again"));
  app.get("/", rateLimit({ limiter: limiterOf("2/minute"), key: "k", count: "failures" }), () => {
    throw new Error("wrong password");
  });
  expect(await statuses(3, () => app.request("/"))).toEqual([302, 302, 429]);
});

test("a slow refusal callback is kept alive by the execution context", async () => {
  const waitUntil = vi.fn();
  const app = new Hono().get(
    "/",
    rateLimit({ limiter: limiterOf("0/s"), key: "k", onRefusal: async () => "heard" }),
    ok,
  );
  await app.request("/", {}, {}, { waitUntil });
  expect(await waitUntil.mock.calls[0][0]).toBe("heard");
});
