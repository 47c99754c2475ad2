// Runs the recipes as docs/recipes.md prints them.
import { sign } from "hono/jwt";
import { describe, expect, test } from "vitest";
import { bodyOf } from "../support/server.ts";
import { control } from "../support/workerd.ts";
import { gatewayOf, samplesOf, workerOf } from "./recipe-rig.ts";
import { from, TOKEN } from "./rig.ts";

const samples = samplesOf("docs/recipes.md");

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

  test("quiet visitors cost no store call but the isolate's check-in", async () => {
    const gateway = await start();
    await control(gateway.worker, "counts");
    for (const visitor of ["192.0.2.1", "192.0.2.2"]) expect(await gateway.passed(9, "/", from(visitor))).toBe(9);
    expect(await control(gateway.worker, "counts")).toMatchObject({ calls: 1 });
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
