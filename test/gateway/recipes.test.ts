// Runs the recipes as docs/recipes.md prints them.
import { sign } from "hono/jwt";
import { describe, expect, test } from "vitest";
import { bodyOf } from "../support/server.ts";
import { control } from "../support/workerd.ts";
import { curl, gatewayOf, samplesOf, workerOf } from "./recipe-rig.ts";
import { from, PATIENT, TOKEN } from "./rig.ts";

const samples = samplesOf("docs/recipes.md");
const DAY = 86_400_000;

const count = (statuses, status) => statuses.filter((each) => each === status).length;
const atOnce = (length, send) => Promise.all(Array.from({ length }, (_, n) => send(n)));

test("the recipes can be used together", async () => {
  const gateway = await gatewayOf(
    samples("toml")
      .filter((code) => code.startsWith("[["))
      .join("\n"),
  );
  for (const path of ["/", "/api/x", "/export/x"]) expect(await gateway.status(path)).toBe(200);
});

describe("a site", () => {
  const start = () => gatewayOf(samples("toml", "A site")[0]);

  test("a quiet visitor costs no store call", async () => {
    const gateway = await start();
    await control(gateway.worker, "counts");
    expect(await gateway.passed(9, "/")).toBe(9);
    expect(await control(gateway.worker, "counts")).toMatchObject({ calls: 0 });
  });

  test("pages stop within the slack of their limit, while the API, assets and preflights go on", async () => {
    const gateway = await start();
    const pages = await gateway.passed(130, "/");
    expect(pages).toBeGreaterThanOrEqual(100);
    expect(pages).toBeLessThanOrEqual(110);
    expect(await gateway.passed(130, "/api/x")).toBe(130);
    expect([await gateway.status("/assets/a.js"), await gateway.status("/", { method: "OPTIONS" })]).toEqual([
      200, 200,
    ]);
  });
});

describe("a cost that only the origin knows", () => {
  const HEADING = "A cost that only the origin knows";
  const customer = { headers: { "x-api-key": "k", "accept-encoding": "br" } };
  const gate = { policy: "exports", key: "k" };

  test("the header replaces the estimate, and an overrun stops later calls", async () => {
    const gateway = await gatewayOf(samples("toml", HEADING)[0]);
    const rowsLeft = async () => (await gateway.ask("peek", gate)).rules[0].remaining;
    expect([await gateway.status("/export/?status=503", customer), await rowsLeft()]).toEqual([503, 100_000]);
    expect([await gateway.status("/export/", customer), await rowsLeft()]).toEqual([200, 99_000]);
    gateway.origin.answer = (_request, response) => response.writeHead(200, { "x-rows": "60000" }).end("ok");
    const { headers, text } = await gateway.send("/export/", customer);
    expect([headers["x-rows"], text, await rowsLeft()]).toEqual([undefined, "ok", 39_000]);
    expect(await gateway.statuses(2, "/export/", customer)).toEqual([200, 429]);
  });

  test("a third export is refused until one of two has ended", async () => {
    const gateway = await gatewayOf(samples("toml", HEADING)[0]);
    const [first] = [await gateway.streaming("/export/"), await gateway.streaming("/export/")];
    expect(await gateway.status("/export/")).toBe(429);
    await bodyOf(first.source.end() && first.response);
    expect(await gateway.status("/export/")).toBe(200);
  });

  test("the function reads a compressed stream as it passes, and has settled by its end", async () => {
    const { worker, origin } = await workerOf(samples("ts", HEADING)[0]);
    const peek = { method: "POST", headers: { authorization: `Bearer ${TOKEN}` }, body: JSON.stringify(gate) };
    const rowsLeft = async () => (await (await worker.fetch("/_edgegate/v1/peek", peek)).json()).remaining;
    let source;
    origin.answer = (_request, response) => {
      source = response.writeHead(200, { "content-type": "application/json" });
      source.write('{"rows":[');
    };
    const response = await worker.fetch("/export/", customer);
    const chunks = response.body.pipeThrough(new TextDecoderStream()).values();
    expect([(await chunks.next()).value, await rowsLeft()]).toEqual(['{"rows":[', 99_000]);
    source.end('],"row_count": 42}');
    expect([(await Array.fromAsync(chunks)).join(""), await rowsLeft()]).toEqual(['],"row_count": 42}', 99_958]);
    expect(response.headers.get("content-encoding")).toBe("br");
  });
});

describe("a paid API", () => {
  const start = () => gatewayOf(samples("toml", "A paid API")[0]);
  const customer = { headers: { authorization: "Bearer the-customers-key" } };

  test("a burst is cut at 20, and only good answers are billed", async () => {
    const gateway = await start();
    await gateway.statuses(5, "/api/x?status=404", customer);
    expect(await gateway.passed(20, "/api/x", customer)).toBe(15);
    expect((await gateway.ask("peek", { policy: "api-quota", key: "the-customers-key" })).remaining).toBe(985);
  });

  test("a spent quota is a 402 until the 15th, or until the printed call assigns the tier", async () => {
    const gateway = await start();
    await gateway.setTime(Date.UTC(2031, 0, 13));
    await gateway.ask("limit", { policy: "api-quota", key: "the-customers-key", cost: 1000 });
    expect((await gateway.send("/api/x", customer)).body).toMatchObject({ status: 402, retryAfterMs: 2 * DAY });
    expect((await curl(gateway, samples("sh", "A paid API")[0])).status).toBe(200);
    await gateway.advance(1000);
    expect(await gateway.status("/api/x", customer)).toBe(200);
  });
});

describe("an LLM API", () => {
  const start = () => gatewayOf(samples("toml", "An LLM API")[0]);
  const tokensLeft = async (gateway) =>
    (await gateway.ask("state", { policy: "llm", key: "203.0.113.1" })).rules[1].remaining;

  test("the origin's count replaces the estimate, and an overrun stops later calls", async () => {
    const gateway = await start();
    expect([await gateway.status("/v1/chat"), await tokensLeft(gateway)]).toEqual([200, 99_000]);
    gateway.origin.answer = (_request, response) => response.writeHead(200, { "x-tokens-used": "60000" }).end("ok");
    const { headers } = await gateway.send("/v1/chat");
    expect([headers["x-tokens-used"], await tokensLeft(gateway)]).toEqual([undefined, 39_000]);
    expect(headers["ratelimit-policy"]).toContain('"llm.tokens";q=100000;w=3600;qu="tokens"');
    expect(await gateway.status("/v1/chat")).toBe(200);
    expect((await gateway.send("/v1/chat")).body["violated-policies"]).toEqual(["llm.tokens"]);
  });

  test("a fifth call waits for one of four streams to end", async () => {
    const gateway = await start();
    const streams = [];
    while (streams.length < 4) streams.push(await gateway.streaming("/v1/chat"));
    expect((await gateway.send("/v1/chat")).body["violated-policies"]).toEqual(["llm.parallel"]);
    streams[0].source.end();
    await bodyOf(streams[0].response);
    await expect.poll(() => gateway.status("/v1/chat"), PATIENT).toBe(200);
  });
});

test("crawlers share their turns and are held for them, and people are not", async () => {
  const gateway = await gatewayOf(samples("toml", "Crawlers")[0]);
  const agent = (n, name) => from(`192.0.2.${n}`, { "user-agent": name });
  expect(await gateway.status("/", agent(1, "GreedyBot/2"))).toBe(403);
  // The clock stands still, so the only turns are those that are booked ahead: from now to a second on.
  expect(count(await atOnce(15, (n) => gateway.status("/", agent(n, "ExampleBot/1"))), 200)).toBe(6);
  expect(await gateway.status("/robots.txt", agent(1, "ExampleBot/1"))).toBe(200);
  expect(await gateway.passed(15, "/", agent(1, "Mozilla/5.0"))).toBe(15);
});

test.for([
  ["the gateway", 0, [200, "10"]],
  ["a Hono app", 1, [401, null]],
])("%s takes a key and a tier from a JWT, unless it is forged", async ([_name, place, forged]) => {
  const code = samples("ts", "A key and a tier from a JWT")[place];
  const { worker } = await workerOf(code, { vars: { JWT_SECRET: "secret" } });
  async function send(claims, header, secret = "secret") {
    const { status, headers } = await worker.fetch("/", {
      headers: { authorization: `Bearer ${await sign(claims, secret)}` },
    });
    return [status, headers.get(`x-ratelimit-${header}`)];
  }
  expect(await send({ sub: "ann" }, "remaining")).toEqual([200, "9"]);
  expect(await send({ sub: "ann", jti: "another" }, "remaining")).toEqual([200, "8"]);
  expect(await send({ sub: "bob", plan: "pro" }, "remaining")).toEqual([200, "99"]);
  expect(await send({ sub: "bob", plan: "pro" }, "limit", "guess")).toEqual(forged);
});
