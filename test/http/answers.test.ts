// What the middleware adds to an answer, and what it must leave as it is.
import express from "express";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { describe, expect, onTestFinished, test } from "vitest";
import { rateLimit as forHono } from "../../src/adapters/hono.ts";
import { withRateLimit } from "../../src/adapters/http.ts";
import { rateLimit as forNode } from "../../src/adapters/node/index.ts";
import { serve } from "../support/server.ts";
import { onEveryAdapter } from "./every-adapter.ts";
import { freezeClock, limiterOf, slots } from "./support.ts";

freezeClock();

const APP = "https://app.example.com";
const fifty = (more) => ({ limiter: limiterOf("50/minute"), ...more });

/** What is left by the IETF's field, by draft 6 and by the informal header. */
function figuresIn({ headers }) {
  const field = /(?:;r|remaining)=(\d+)/.exec(headers.get("ratelimit"))?.[1] ?? null;
  return [field, headers.get("ratelimit-remaining"), headers.get("x-ratelimit-remaining")];
}

async function listen(handler) {
  const server = await serve(handler);
  onTestFinished(server.stop);
  return server.url;
}

onEveryAdapter((limited) => {
  test.for([
    ["a looser draft 6", { "RateLimit-Limit": "1000", "RateLimit-Remaining": "900" }, ["49", "49", "49"]],
    ["a looser draft 7", { RateLimit: "limit=1000, remaining=900, reset=5" }, ["49", null, "49"]],
    ["a looser informal header", { "X-RateLimit-Remaining": "900" }, ["49", null, "49"]],
    ["a cached refusal's", { RateLimit: '"o";r=0;t=9', "RateLimit-Remaining": "0", Age: "7200" }, ["49", "49", "49"]],
    ["a tighter draft 6", { "RateLimit-Remaining": "3", Age: "0" }, [null, "3", null]],
    ["a tighter informal header", { "X-RateLimit-Remaining": "3" }, [null, null, "3"]],
  ])("beside %s of the handler's, every form has one live figure", async ([, headers, figures]) => {
    const outer = { limiter: limiterOf("70/minute", { name: "outer" }) };
    expect(figuresIn(await (await limited(fifty(), { headers }))())).toEqual(figures);
    expect(figuresIn(await (await limited([outer, fifty()], { headers }))())).toEqual(figures);
  });

  test("layers that send different forms agree", async () => {
    const outer = { limiter: limiterOf("70/minute", { name: "outer" }), headers: "ietf" };
    const send = await limited([outer, fifty({ headers: "draft-6" })]);
    expect(figuresIn(await send())).toEqual(["49", "49", null]);
  });

  test("with no figure of ours, the handler's headers are left alone", async () => {
    const headers = { "RateLimit-Remaining": "900" };
    for (const layer of [fifty({ headers: false }), { limiter: limiterOf("50/minute", { shadow: true }) }])
      expect(figuresIn(await (await limited(layer, { headers }))())).toEqual([null, "900", null]);
  });

  test.for([
    [APP, APP, "ETag, RateLimit-Policy, RateLimit"],
    ["*", APP, "ETag, RateLimit-Policy, RateLimit"],
    [APP, "https://other.example.com", "ETag"],
    [undefined, APP, "ETag"],
  ])("with cors %j, what an answer lets a page on %s read", async ([cors, origin, exposed]) => {
    const headers = { "Access-Control-Allow-Origin": origin, "Access-Control-Expose-Headers": "ETag" };
    const send = await limited(fifty({ headers: "ietf", refusal: { cors } }), { headers });
    expect((await send({ headers: { origin } })).headers.get("access-control-expose-headers")).toBe(exposed);
  });

  test("a page may read the handler's tighter figures, and is granted nothing else", async () => {
    const send = await limited(fifty({ refusal: { cors: APP } }), { headers: { "RateLimit-Remaining": "3" } });
    const { headers } = await send({ headers: { origin: APP } });
    expect([...headers].filter(([name]) => name.startsWith("access-control"))).toEqual([
      ["access-control-expose-headers", "RateLimit-Remaining"],
    ]);
  });

  test("a refusal of your own keeps its lists, and is not cached unless it says so", async () => {
    async function refusedWith(headers) {
      const refusal = () => new Response("Busy", { status: 410, headers });
      return (await (await limited({ limiter: limiterOf("0/s"), refusal }))()).headers;
    }
    expect((await refusedWith({})).get("cache-control")).toBe("no-store");
    const own = await refusedWith({ "Cache-Control": "max-age=1", Vary: "Accept" });
    expect([own.get("cache-control"), own.get("vary")]).toEqual(["max-age=1", "Accept"]);
  });
});

describe("a refusal is not cached for what outer middleware says of the page", () => {
  const OUTER = { "Cache-Control": "max-age=600", "CDN-Cache-Control": "max-age=600", ETag: '"a"', "X-Outer": "1" };
  const seenIn = ({ status, headers }) => [status, ...Object.keys(OUTER).map((name) => headers.get(name))];

  test.for([
    ["the standard one", {}, 429],
    ["one from c.text", { refusal: (_, c) => c.text("Wait", 429) }, 429],
    ["a denial", { deny: { ips: ["192.0.2.1"] }, address: () => "192.0.2.1" }, 403],
  ])("under Hono: %s", async ([, options, status]) => {
    const app = new Hono().use(async (c, next) => {
      for (const [name, value] of Object.entries(OUTER)) c.header(name, value);
      await next();
    });
    app.use(forHono({ limiter: limiterOf("0/s"), key: "k", ...options }));
    expect(seenIn(await app.request("/"))).toEqual([status, "no-store", null, null, "1"]);
  });

  test.for([undefined, () => new Response("Wait", { status: 429 })])("under Express, case %#", async (refusal) => {
    const app = express().use((_req, res, next) => res.set(OUTER) && next());
    app.use(forNode({ limiter: limiterOf("0/s"), refusal }));
    expect(seenIn(await fetch(await listen(app)))).toEqual([429, "no-store", null, null, "1"]);
  });
});

test("Hono's own CORS middleware and ours both expose their headers, on an answer and on a refusal", async () => {
  const app = new Hono().use(cors({ origin: APP, exposeHeaders: ["X-Own"] }));
  app.use(forHono({ limiter: limiterOf("1/s"), key: "k", headers: "ietf", refusal: { cors: APP } }));
  app.get("/", (c) => c.text("ok"));
  const exposed = async () =>
    (await app.request("/", { headers: { origin: APP } })).headers.get("access-control-expose-headers");
  expect(await exposed()).toBe("X-Own, RateLimit-Policy, RateLimit");
  expect(await exposed()).toBe("X-Own, Retry-After, RateLimit-Policy, RateLimit");
});

test.for([
  [null, { Location: "/next" }],
  [undefined, { Location: "/next" }],
  ["Moved", ["Location", "/next"]],
  [{ Location: "/next" }, null],
])("writeHead(302, %j, %j) keeps its headers on Node", async (args) => {
  const limit = forNode(fifty());
  const url = await listen((req, res) => limit(req, res, () => res.writeHead(302, ...args).end()));
  const { status, headers } = await fetch(url, { redirect: "manual" });
  expect([status, headers.get("location"), headers.get("x-ratelimit-remaining")]).toEqual([302, "/next", "49"]);
});

test("a header that a Node handler removes stays removed", async () => {
  const app = express().use(forNode(fifty()), (_req, res) => {
    res.removeHeader("RateLimit");
    res.end();
  });
  expect(figuresIn(await fetch(await listen(app)))).toEqual([null, null, "49"]);
});

test.for([
  ["a rate", { limiter: limiterOf("9/s") }],
  ["a slot", { limiter: limiterOf(slots(1)) }],
  ["a function that reads the body", { limiter: limiterOf("9/s"), settle: async (copy) => (await copy.text()).length }],
])("status 999 is passed on under %s", async ([, given]) => {
  const options = { key: "k", ...given };
  const origin = await listen((_req, res) => res.writeHead(999).end("no"));
  const node = await listen(express().use(forNode(options), (_req, res) => res.writeHead(999).end("no")));
  const hono = new Hono().use(forHono(options)).get("/", () => fetch(origin));
  const bare = withRateLimit(() => fetch(origin), options);
  for (const send of [() => hono.request("/"), () => bare(new Request(origin)), () => fetch(node)]) {
    const response = await send();
    expect([response.status, await response.text()]).toEqual([999, "no"]);
  }
});
