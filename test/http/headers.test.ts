import { expect, test, vi } from "vitest";
import { rateLimitHeaders } from "../../src/adapters/http.ts";
import { serve } from "../support/server.ts";
import { START } from "../support/stores.ts";
import { freezeClock, limiterOf, onBothAdapters, slots } from "./support.ts";

freezeClock();

const IETF = { "RateLimit-Policy": '"api";q=100;w=60', RateLimit: '"api";r=99;t=60;a=99;w=60' };
const INFORMAL = {
  "X-RateLimit-Limit": "100",
  "X-RateLimit-Remaining": "99",
  "X-RateLimit-Reset": `${START / 1000 + 60}`,
};
const DRAFT_6 = { "RateLimit-Limit": "100", "RateLimit-Remaining": "99", "RateLimit-Reset": "60" };
const DRAFT_7 = { "RateLimit-Policy": "100;w=60", RateLimit: "limit=100, remaining=99, reset=60" };

async function headersAfter(rules, options) {
  return rateLimitHeaders(await limiterOf(rules).limit("k"), { name: "api", ...options });
}

test.for([
  [undefined, { ...IETF, ...INFORMAL }],
  [true, { ...IETF, ...INFORMAL }],
  ["ietf", IETF],
  ["X-RateLimit", INFORMAL],
  ["draft-7", DRAFT_7],
  ["draft_6", { "RateLimit-Policy": "100;w=60", ...DRAFT_6 }],
  [["draft-7", "ietf"], IETF],
  [["ietf", "draft-6"], { ...IETF, ...DRAFT_6 }],
  [false, {}],
  ["off", {}],
])("the form %j", async ([headers, expected]) => {
  expect(await headersAfter("100/minute", { headers })).toEqual(expected);
});

test.for([
  [
    "several rules",
    ["10/s", { name: "hourly", limit: 5, window: "1h" }],
    '"api.1s";q=10;w=1, "api.hourly";q=5;w=3600',
    '"api.hourly";r=4;t=3600;a=4;w=3600',
  ],
  ["a window under a second", "5/100ms", '"api";q=5;w=1', '"api";r=4;t=1;a=4;w=1'],
  [
    "a bucket with a burst",
    { algorithm: "token-bucket", limit: 1, window: "2s", burst: 9 },
    '"api";q=1;w=2',
    '"api";r=8;t=2;a=8;w=2',
  ],
  ["slots", slots(3), '"api";q=3;qu="concurrent-requests"', '"api";r=2;t=30;a=2;w=30'],
  [
    "a limit beyond 15 digits",
    { limit: 9e15, window: "1s" },
    '"api";q=999999999999999;w=1',
    '"api";r=999999999999999;t=1;a=999999999999999;w=1',
  ],
  ["no rules", [], undefined, undefined],
])("the IETF fields for %s", async ([, rules, policy, state]) => {
  expect(await headersAfter(rules, { headers: "ietf" })).toEqual({ "RateLimit-Policy": policy, RateLimit: state });
});

test("a name stays inside its quotes, in ASCII", async () => {
  const headers = new Headers(await headersAfter("1/s", { name: 'a"\\\r\né😀' }));
  expect(headers.get("ratelimit-policy")).toMatch(/^"a(%[\da-f]+)+";q=1;w=1$/);
});

test("on a refusal every form gives the retry time, rounded up", async () => {
  const limiter = limiterOf("2/minute");
  await limiter.limit("k");
  vi.setSystemTime(START + 20_700);
  await limiter.limit("k");
  expect(rateLimitHeaders(await limiter.limit("k"), { headers: ["ietf", "draft-6", "x-ratelimit"] })).toMatchObject({
    "Retry-After": "40",
    RateLimit: '"default";r=0;t=40;a=0;w=40',
    "RateLimit-Reset": "40",
    "X-RateLimit-Reset": `${START / 1000 + 60}`,
  });
});

onBothAdapters(({ limited }) => {
  test("a fetched, a redirect and a raw response all gain the headers and keep their own", async ({
    onTestFinished,
  }) => {
    const origin = await serve((_, response) => response.writeHead(202, { "x-own": "fetched" }).end("body"));
    onTestFinished(origin.stop);
    const seen = [];
    for (const handler of [
      () => fetch(origin.url),
      () => Response.redirect("http://localhost/next", 307),
      () => new Response("body", { headers: { "x-own": "raw" } }),
    ]) {
      const response = await limited({ limiter: limiterOf("5/s") }, handler)();
      const { status, headers } = response;
      const own = headers.get("x-own") ?? headers.get("location");
      seen.push([status, own, headers.get("x-ratelimit-remaining"), await response.text()]);
    }
    expect(seen).toEqual([
      [202, "fetched", "4", "body"],
      [307, "http://localhost/next", "4", ""],
      [200, "raw", "4", "body"],
    ]);
  });

  const APP = "https://app.example.com";
  async function refusedWith(cors, init) {
    const send = limited({ limiter: limiterOf("1/s"), headers: "ietf", refusal: { cors } });
    await send();
    const { status, headers } = await send("/", init);
    const names = [...headers].filter(([name]) => /^(access-control|vary)/.test(name));
    return {
      status,
      ...Object.fromEntries(names.map(([name, value]) => [name.replace("access-control-", ""), value])),
    };
  }
  const readable = { vary: "Origin", "expose-headers": "Retry-After, RateLimit-Policy, RateLimit" };

  test.for([
    [undefined, APP, {}],
    ["HTTPS://App.example.com/", APP, { ...readable, "allow-origin": APP, "allow-credentials": "true" }],
    [APP, `${APP}.example.net`, { vary: "Origin" }],
    [APP, "null", { vary: "Origin" }],
    ["*", APP, { ...readable, "allow-origin": "*" }],
    ["*", "*", { ...readable, "allow-origin": "*" }],
  ])("with cors %j, what a refusal tells the origin %j", async ([cors, origin, expected]) => {
    expect(await refusedWith(cors, { headers: { origin } })).toEqual({ status: 429, ...expected });
  });

  test("only a listed origin's preflight passes an exhausted limit, and it is not cached", async () => {
    const headers = { origin: APP, "access-control-request-method": "PUT", "access-control-request-headers": "x-key" };
    expect(await refusedWith(APP, { method: "OPTIONS", headers })).toMatchObject({
      status: 204,
      "allow-origin": APP,
      "allow-methods": "PUT",
      "allow-headers": "x-key",
      "max-age": "0",
    });
    expect((await refusedWith("https://other.example.com", { method: "OPTIONS", headers })).status).toBe(429);
  });
});
