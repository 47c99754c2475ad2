import { once } from "node:events";
import { get, ServerResponse } from "node:http";
import { connect as connectHttp2, createServer as createHttp2Server } from "node:http2";
import { connect as connectSocket } from "node:net";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import connect from "connect";
import express from "express";
import express4 from "express4";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { forwardedAddress } from "../../src/adapters/http.ts";
import { rateLimit } from "../../src/adapters/node/index.ts";
import { warnOnce } from "../../src/input/warn.ts";
import { serve } from "../support/server.ts";
import { slowStore } from "../support/slow-store.ts";
import { deadStore, freezeClock, limiterOf, rawStatus, remaining, slots, statuses } from "./support.ts";

vi.mock("../../src/input/warn.ts");
freezeClock();
beforeEach(() => void warnOnce.mockClear());
afterEach(() => void vi.unstubAllEnvs().unstubAllGlobals());

const LOCAL = "127.0.0.1";
const ok = (_req, res) => res.end("ok");
const fail = (error, _req, res, _next) => res.writeHead(500).end(`${error.message}`);

async function listen(handler) {
  const server = await serve(handler);
  onTestFinished(server.stop);
  return Object.assign((path = "/", init = {}) => fetch(server.url + path, { redirect: "manual", ...init }), server);
}

const framework = (make) => (layers, handler) =>
  [...layers, handler, fail].reduce((app, each) => app.use(each), make());
const HOSTS = {
  "Express 5": framework(express),
  "Express 4": framework(express4),
  Connect: framework(connect),
  "node:http": (layers, handler) =>
    layers.reduceRight(
      (inner, layer) => (req, res) => layer(req, res, (error) => (error ? fail(error, req, res) : inner(req, res))),
      handler,
    ),
};

describe.for(Object.keys(HOSTS))("%s", (host) => {
  const limited = (layers, handler = ok) => listen(HOSTS[host]([layers].flat().map(rateLimit), handler));

  /** A request that has reached the handler, which has not yet answered. */
  async function held(options) {
    let arrive;
    const send = await limited(options, (req, res) => (req.url === "/held" ? arrive(res) : ok(req, res)));
    const request = get(`${send.url}/held`, { agent: false }).on("error", () => {});
    const res = await new Promise((resolve) => (arrive = resolve));
    return { send, request, res };
  }

  test("the handler gets the decision and the whole body, and the client gets headers and then a refusal", async () => {
    const send = await limited({ limiter: limiterOf("2/minute") }, async (req, res) =>
      res.end(`${req.rateLimit.remaining} ${(await text(req)).length}`),
    );
    const post = () => send("/", { method: "POST", body: "x".repeat(300_000) });
    const first = await post();
    expect([await first.text(), first.headers.get("x-ratelimit-remaining")]).toEqual(["1 300000", "1"]);
    expect(await (await post()).text()).toBe("0 300000");
    const refusal = await post();
    expect([refusal.status, refusal.headers.has("retry-after"), (await refusal.json()).reason]).toEqual([
      429,
      true,
      "limit",
    ]);
  });

  test("no header is believed, and one from a proxy gets a warning", async () => {
    const send = await limited({ limiter: limiterOf("2/minute") });
    const claims = (ip) => ({ "x-forwarded-for": ip, "x-real-ip": ip, "cf-connecting-ip": ip });
    expect(await statuses(3, (n) => send("/", { headers: claims(`192.0.2.${n}`) }))).toEqual([200, 200, 429]);
    expect(warnOnce).toHaveBeenCalledWith(expect.stringContaining("count as one"));
  });

  test("only failures count, by the status that was really sent", async () => {
    const answers = [200, 302, 200, 401, 200, 403, 200];
    const send = await limited({ limiter: limiterOf("2/minute"), count: "failures" }, (req, res) =>
      res.writeHead(+req.url.slice(1)).end(),
    );
    expect(await statuses(7, (n) => send(`/${answers[n]}`))).toEqual([...answers.slice(0, 6), 429]);
  });

  test("a cost that the route reports in a header is settled, and the client does not see that header", async () => {
    const limiter = limiterOf("100/minute");
    const send = await limited({ limiter, cost: 50, settle: "header:x-used" }, (_req, res) =>
      res.writeHead(200, { "X-Used": 7 }).end(),
    );
    expect([(await send()).headers.has("x-used"), await remaining(limiter, LOCAL)]).toEqual([false, 93]);
  });

  test("conditions pick the requests, and say which answers are successes", async () => {
    const success = { status: 302, headers: { location: "/home*" } };
    const options = { limiter: limiterOf("1/hour"), when: { query: { to: true } }, count: "failures", success };
    const send = await limited(options, (req, res) => res.writeHead(302, { location: req.url.slice(5) }).end());
    const paths = ["/?to=/home", "/?to=/home", "/?to=/login", "/?to=/home", "/other"];
    expect(await statuses(5, (n) => send(paths[n]))).toEqual([302, 302, 302, 429, 302]);
  });

  test("a request that passes the same limit twice is charged once", async () => {
    const options = { limiter: limiterOf("2/minute") };
    const send = await limited([options, options]);
    expect(await statuses(3, () => send())).toEqual([200, 200, 429]);
  });

  test("a slot is held while the body streams, and is free after its end", async () => {
    const { send, request, res } = await held({ limiter: limiterOf(slots(1)) });
    res.write("one ");
    const [response] = await once(request, "response");
    expect([response.headers["x-ratelimit-remaining"], (await send()).status]).toEqual(["0", 429]);
    res.end("two");
    expect([await text(response), ...(await statuses(3, () => send()))]).toEqual(["one two", 200, 200, 200]);
  });

  test.for(["before the answer", "in mid-stream"])("a client that leaves %s frees its slot", async (when) => {
    const limiter = limiterOf(slots(1));
    const { request, res } = await held({ limiter });
    if (when === "in mid-stream") await Promise.all([once(request, "response"), res.write("one")]);
    expect(await remaining(limiter, LOCAL)).toBe(0);
    request.destroy();
    await expect.poll(() => remaining(limiter, LOCAL)).toBe(1);
  });

  test("a client that leaves frees the slots of all the requests that it has pipelined", async () => {
    const limiter = limiterOf(slots(20));
    const { port } = await limited({ limiter }, () => {});
    const socket = connectSocket(port, LOCAL);
    socket.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n".repeat(15));
    await expect.poll(() => remaining(limiter, LOCAL)).toBe(5);
    socket.destroy();
    await expect.poll(() => remaining(limiter, LOCAL)).toBe(20);
  });

  test.for(["failures", "successes"])(
    "a client that leaves before the answer stays charged under %s",
    async (count) => {
      const limiter = limiterOf([slots(1), "5/hour"]);
      (await held({ limiter, count })).request.destroy();
      await expect.poll(async () => (await limiter.peek(LOCAL)).allowed).toBe(true);
      expect((await limiter.state(LOCAL)).rules[1].remaining).toBe(4);
    },
  );

  test("an inner refusal gives the outer layer its charge back, and shows none of its figures", async () => {
    const site = limiterOf([slots(1), "10/hour"]);
    const send = await limited([{ limiter: site }, { limiter: limiterOf("1/hour", { name: "user" }), headers: false }]);
    expect((await send()).headers.has("ratelimit")).toBe(true);
    const refusal = await send();
    expect([refusal.status, refusal.headers.has("ratelimit")]).toEqual([429, false]);
    expect((await site.peek(LOCAL)).rules.map(({ remaining }) => remaining)).toEqual([1, 9]);
  });

  test.for([
    ["an error", new Error("no user"), "no user"],
    ["nothing", undefined, "A function in rateLimit's options failed."],
  ])("a key function that throws %s reaches the error handler, and not the route", async ([, thrown, message]) => {
    const response = await (await limited({ limiter: limiterOf("1/s"), key: () => Promise.reject(thrown) }))();
    expect([response.status, await response.text()]).toEqual([500, message]);
  });

  test("a path is exempt only as the client spelled it, whatever its Host", async () => {
    const { port } = await limited({ limiter: limiterOf("0/s"), exempt: { paths: "/health" } });
    const paths = ["/health", "http://example.com/health", "/admin/../health", "//example.com/health"];
    expect(await Promise.all(paths.map((path) => rawStatus(port, path)))).toEqual([200, 200, 429, 429]);
    for (const [line, name] of [
      ["GET /admin", "a/health?"],
      ["GET /", "a:99999"],
      ["TRACE /", "a"],
    ]) {
      const socket = connectSocket(port, LOCAL);
      socket.write(`${line} HTTP/1.1\r\nHost: ${name}\r\nConnection: close\r\n\r\n`);
      expect(await text(socket), name).toMatch(/^HTTP\/1.1 429/);
    }
  });
});

describe.for([
  ["Express 5", express],
  ["Express 4", express4],
])("%s alone", ([, make]) => {
  const forwarded = (send, n) => send("/", { headers: { "x-forwarded-for": `198.51.100.${n}, 192.0.2.${n >> 1}` } });

  test("trust proxy says who the client is", async () => {
    const send = await listen(
      make()
        .set("trust proxy", 1)
        .use(rateLimit({ limiter: limiterOf("1/hour") }), ok),
    );
    expect([await statuses(4, (n) => forwarded(send, n)), warnOnce.mock.calls]).toEqual([[200, 429, 200, 429], []]);
  });

  test("trusting every proxy gets a warning", async () => {
    await (
      await listen(
        make()
          .set("trust proxy", true)
          .use(rateLimit({ limiter: limiterOf("1/hour") }), ok),
      )
    )();
    expect(warnOnce).toHaveBeenCalledWith(expect.stringContaining("choose its own address"));
  });

  test("a mounted router's paths are whole", async () => {
    const router = make
      .Router()
      .use(rateLimit({ limiter: limiterOf("0/s"), exempt: { paths: ["/api/health", "/a"] } }), ok);
    const send = await listen(make().use("/api", router));
    expect([(await send("/api/health?x=1")).status, (await send("/api/a")).status]).toEqual([200, 429]);
  });

  test("a body parser works before it and after it, and a route's error is a failure", async () => {
    const limit = (name, key) => rateLimit({ limiter: limiterOf("1/hour", { name }), count: "failures", key });
    const route = (req, res, next) => (req.body.right ? res.json(req.body) : next(new Error("wrong")));
    const send = await listen(
      make().use(
        limit("a", "all"),
        make.json(),
        limit("b", (req) => req.body.user),
        route,
        fail,
      ),
    );
    const post = (right) =>
      send("/", {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ user: "u", right }),
      });
    expect(await statuses(4, (n) => post(n !== 2))).toEqual([200, 200, 500, 429]);
  });
});

test.for([
  ["address", { address: forwardedAddress(1) }, "x-forwarded-for", ""],
  ["Vercel", {}, "x-real-ip", "1"],
])("%s says who the client is, in place of the connection", async ([, options, header, vercel]) => {
  vi.stubEnv("VERCEL", vercel);
  const send = await listen(express().use(rateLimit({ limiter: limiterOf("1/hour"), ...options }), ok));
  expect(await statuses(4, (n) => send("/", { headers: { [header]: `192.0.2.${n >> 1}` } }))).toEqual([
    200, 429, 200, 429,
  ]);
});

test("a refusal of your own keeps what other middleware has set", async () => {
  const earlier = (_req, res, next) => res.cookie("a", "1").set("access-control-allow-origin", "*") && next();
  const refusal = (_decision, req) =>
    new Response(`Slow, ${req.query.name}`, { status: 503, headers: { "set-cookie": "b=2" } });
  const response = await (await listen(express().use(earlier, rateLimit({ limiter: limiterOf("0/s"), refusal }))))(
    "/?name=é",
  );
  const { status, headers } = response;
  expect([status, await response.text(), headers.getSetCookie(), headers.get("access-control-allow-origin")]).toEqual([
    503,
    "Slow, é",
    ["a=1; Path=/", "b=2"],
    "*",
  ]);
});

test("a store that is down is a 503, or under throw an error for next", async () => {
  const send = (onStoreError) =>
    listen(express().use(rateLimit({ limiter: limiterOf("1/s", { store: deadStore(), onStoreError }) }), ok, fail));
  expect([(await (await send("deny"))()).status, (await (await send("throw"))()).status]).toEqual([503, 500]);
});

test.for([
  ["a table", [201, { "set-cookie": ["a=1", "b=2"], "x-n": 5 }]],
  ["a flat list, after a message", [201, "Made", ["set-cookie", "a=1", "set-cookie", "b=2", "x-n", "5"]]],
  [
    "pairs",
    [
      201,
      undefined,
      [
        ["set-cookie", "a=1"],
        ["set-cookie", "b=2"],
        ["x-n", "5"],
      ],
    ],
  ],
])("writeHead still takes %s", async ([, args]) => {
  const handler = (_req, res) =>
    res
      .setHeader("x-n", "4")
      .writeHead(...args)
      .end();
  const { status, headers } = await (
    await listen(
      connect()
        .use(rateLimit({ limiter: limiterOf("1/s") }))
        .use(handler),
    )
  )();
  expect([status, headers.getSetCookie(), headers.get("x-n")]).toEqual([201, ["a=1", "b=2"], "5"]);
});

test("a client that left during earlier middleware takes no slot, and starts no work", async () => {
  const limiter = limiterOf(slots(1));
  const route = vi.fn();
  const key = vi.fn(() => "k");
  const slow = (_req, res, next) => res.once("close", () => next()) && request.destroy();
  const { url } = await listen(express().use(slow, rateLimit({ limiter, key }), route));
  const request = get(url, { agent: false }).on("error", () => {});
  await expect.poll(() => key.mock.calls.length).toBe(1);
  expect([await remaining(limiter, "k"), route.mock.calls]).toEqual([1, []]);
});

test("on Vercel the function is kept running until its slot is free", async () => {
  const kept = [];
  vi.stubGlobal(Symbol.for("@vercel/request-context"), { get: () => ({ waitUntil: (work) => kept.push(work) }) });
  const limiter = limiterOf(slots(1), { store: slowStore(20) });
  const release = vi.spyOn(limiter, "release");
  await (await listen(express().use(rateLimit({ limiter }), ok)))();
  await Promise.all(kept);
  expect(release.mock.settledResults).toEqual([{ type: "fulfilled", value: undefined }]);
});

test("a serverless stand-in for the server, which never closes a response, frees the slot too", async () => {
  const limiter = limiterOf(slots(1));
  const req = { method: "GET", url: "/", headers: {}, socket: { remoteAddress: LOCAL } };
  const res = new ServerResponse(req);
  res.assignSocket(new PassThrough());
  await new Promise((next) => rateLimit({ limiter })(req, res, next));
  expect(await remaining(limiter, LOCAL)).toBe(0);
  res.end("ok");
  await expect.poll(() => remaining(limiter, LOCAL)).toBe(1);
});

test("it works under HTTP/2", async () => {
  const limit = rateLimit({ limiter: limiterOf([slots(1), "2/hour"]) });
  const server = createHttp2Server((req, res) => limit(req, res, () => ok(req, res))).listen(0, LOCAL);
  await once(server, "listening");
  const client = connectHttp2(`http://${LOCAL}:${server.address().port}`);
  onTestFinished(() => void client.close(() => server.close()));
  async function send() {
    const stream = client.request();
    const [[headers]] = await Promise.all([once(stream, "response"), text(stream)]);
    return { status: headers[":status"] };
  }
  expect(await statuses(3, send)).toEqual([200, 200, 429]);
});
