import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { brotliCompressSync, gunzipSync, gzipSync, zstdCompressSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { bodyOf, freePort } from "../support/server.ts";
import { from, ownGateway, PATIENT, policy, sharedGateway, startOrigin } from "./rig.ts";

const SECRET = "origin-secret";
const gateway = sharedGateway(
  {
    exempt: { paths: ["/exempt/*"] },
    policies: [
      policy("rate", "100/minute"),
      policy("slot", { algorithm: "concurrency", limit: 100 }),
      policy("one", "1/minute"),
      policy("closed", "0/minute"),
    ],
  },
  { vars: { EDGEGATE_ORIGIN_SECRET: `${SECRET}\n` } },
);

const echo = async (request, response) => response.end(await bodyOf(request));

/** Asks for a WebSocket, which the origin accepts. It echoes short text frames. */
function upgrade(path) {
  const key = randomBytes(16).toString("base64");
  const headers = { connection: "Upgrade", upgrade: "websocket", "sec-websocket-version": 13 };
  gateway.origin.server.removeAllListeners("upgrade").on("upgrade", (request, socket) => {
    onTestFinished(() => void socket.destroy());
    const accept = createHash("sha1").update(
      `${request.headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`,
    );
    socket.on("error", () => {});
    socket.write(
      "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
        `Sec-WebSocket-Protocol: chat\r\nSec-WebSocket-Accept: ${accept.digest("base64")}\r\n\r\n`,
    );
    socket.on("data", (frame) => {
      const text = frame.subarray(6).map((byte, n) => byte ^ frame[2 + (n % 4)]);
      socket.write(Buffer.concat([Buffer.from([0x81, text.length]), text]));
    });
  });
  const request = gateway.open(path, {
    headers: { ...headers, "sec-websocket-key": key, "sec-websocket-protocol": "chat" },
  });
  return new Promise((resolve) => {
    request.end().on("response", (response) => resolve({ response: response.resume() }));
    request.on("upgrade", (response, socket) => resolve({ response, socket: socket.on("error", () => {}) }));
  });
}

// Each takes another way through the gateway.
describe.each(["/exempt", "/rate", "/slot"])("under %s", (path) => {
  test("the method, the path, the query and a binary body arrive as sent", async () => {
    gateway.origin.answer = echo;
    const body = randomBytes(300_000);
    const { bytes } = await gateway.send(`${path}/A%20b/?q=%2F+x&q=2`, { method: "PUT", body });
    expect(gunzipSync(bytes).equals(body)).toBe(true);
    expect(gateway.origin.seen).toMatchObject([
      { method: "PUT", url: `${path}/A%20b/?q=%2F+x&q=2`, headers: { "content-length": "300000" } },
    ]);
  });

  test("a request body reaches the origin before it has ended", async () => {
    const chunks = [];
    gateway.origin.answer = (request, response) =>
      request.on("data", (chunk) => chunks.push(`${chunk}`)).on("end", () => response.end());
    const request = gateway.open(`${path}/`, { method: "POST" });
    request.write("first");
    await expect.poll(() => chunks, PATIENT).toEqual(["first"]);
    await once(request.end("last"), "response");
    expect(chunks).toEqual(["first", "last"]);
  });

  test("a response body reaches the client before it has ended", async () => {
    const { source, response } = await gateway.streaming(`${path}/`);
    await once(response, "readable");
    expect(`${response.read()}`).toBe("first");
    source.end("last");
    expect(`${await bodyOf(response)}`).toBe("last");
  });

  test("a response that breaks off does not pass for whole", async () => {
    const { source, response } = await gateway.streaming(`${path}/`);
    source.destroy();
    await expect(bodyOf(response)).rejects.toThrow("aborted");
  });

  test.each([
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
    ["zstd", zstdCompressSync],
  ])("a body in %s passes byte for byte", async (encoding, compress) => {
    const packed = compress("edge ".repeat(5000), { level: 1 });
    gateway.origin.answer = (_request, response) => response.setHeader("content-encoding", encoding).end(packed);
    const { headers, bytes } = await gateway.send(`${path}/`, { headers: { "accept-encoding": encoding } });
    expect(gateway.origin.seen[0].headers["accept-encoding"]).toBe(encoding);
    expect(headers["content-encoding"]).toBe(encoding);
    expect(bytes).toEqual(packed);
  });

  test("HEAD stays HEAD, and tells the length", async () => {
    gateway.origin.answer = (_request, response) => response.writeHead(200, { "content-length": 1234 }).end();
    const answer = await gateway.send(`${path}/`, { method: "HEAD" });
    expect(answer).toMatchObject({ status: 200, text: "", headers: { "content-length": "1234" } });
    expect(gateway.origin.seen[0].method).toBe("HEAD");
  });

  test.each([204, 205, 304])("a %i passes with no body", async (status) => {
    gateway.origin.answer = (_request, response) => response.writeHead(status, { etag: '"a"' }).end();
    expect(await gateway.send(`${path}/`)).toMatchObject({ status, text: "", headers: { etag: '"a"' } });
  });

  test("a redirect is passed on with each of its cookies, and not followed", async () => {
    const headers = { location: "/elsewhere", "set-cookie": ["a=1; Expires=Mon, 01 Jan 2046 00:00:00 GMT", "b=2"] };
    gateway.origin.answer = (_request, response) => response.writeHead(307, headers).end();
    expect(await gateway.send(`${path}/`, { method: "POST", body: "x" })).toMatchObject({ status: 307, headers });
    expect(gateway.origin.seen).toHaveLength(1);
  });

  test("a WebSocket carries messages both ways", async () => {
    const { response, socket } = await upgrade(`${path}/`);
    expect(response.headers["sec-websocket-protocol"]).toBe("chat");
    socket.write(Buffer.from("\x81\x82\0\0\0\0hi", "latin1"));
    expect((await once(socket, "data"))[0].toString("latin1")).toBe("\x81\x02hi");
    socket.destroy();
  });
});

test.each(["/exempt/", "/rate/"])("a response under %s keeps its Content-Length", async (path) => {
  gateway.origin.isBare = true;
  gateway.origin.answer = (_request, response) => response.end("x".repeat(70_000));
  expect((await gateway.send(path)).headers["content-length"]).toBe("70000");
});

test("a WebSocket handshake is limited, and has the rate-limit headers", async () => {
  const { response, socket } = await upgrade("/one/");
  socket.destroy();
  expect(response).toMatchObject({ statusCode: 101, headers: { "x-ratelimit-remaining": "0" } });
  expect((await upgrade("/one/")).response).toMatchObject({ statusCode: 429, headers: { "retry-after": "60" } });
});

test("a redirect has the rate-limit headers", async () => {
  gateway.origin.answer = (_request, response) => response.writeHead(302, { location: "/" }).end();
  expect((await gateway.send("/rate/")).headers["x-ratelimit-remaining"]).toBe("99");
});

test("an empty POST keeps its length of zero", async () => {
  await gateway.send("/rate/", { method: "POST", headers: { "content-length": 0 } });
  expect(gateway.origin.seen[0].headers["content-length"]).toBe("0");
});

test("a GET with a body arrives without it", async () => {
  expect(await gateway.status("/rate/", { body: "x", headers: { "content-length": 1 } })).toBe(200);
});

test("an upload that expects 100 Continue gets the origin's final answer", async () => {
  gateway.origin.answer = echo;
  const answer = await gateway.send("/rate/", { method: "POST", body: "x", headers: { expect: "100-continue" } });
  expect(answer).toMatchObject({ status: 200, text: "x" });
});

test("a refusal does not wait for the request's body", async () => {
  const request = gateway.open("/closed/", { method: "POST", headers: { "content-length": 1e9 } });
  request.on("error", () => {}).write("a start");
  const [response] = await once(request, "response");
  expect(JSON.parse(await bodyOf(response)).status).toBe(429);
  request.destroy();
  expect(gateway.origin.seen).toEqual([]);
});

test("refused uploads do not spoil the requests that follow on their connection", async () => {
  for (let n = 0; n < 10; n++) {
    const refused = await gateway.worker.fetch("/closed/", { method: "POST", body: "x".repeat(20_000) });
    expect((await refused.json()).status).toBe(429);
    expect(await (await gateway.worker.fetch("/rate/", { method: "POST", body: "x" })).text()).toBe("ok");
  }
});

describe("headers", () => {
  test("hop-by-hop headers are dropped both ways", async () => {
    const hop = { connection: "x-hop", "x-hop": "1", "keep-alive": "timeout=9", "proxy-connection": "keep-alive" };
    gateway.origin.answer = (_request, response) =>
      response.writeHead(200, { ...hop, "proxy-authenticate": "Basic", "x-kept": "1" }).end();
    const sent = { ...hop, te: "trailers", upgrade: "h2c", "proxy-authorization": "Basic eA==", "x-kept": "1" };
    const { headers } = await gateway.send("/rate/", { headers: sent });
    const known = (all) => Object.keys(all).filter((name) => name in sent || name === "proxy-authenticate");
    expect(known(gateway.origin.seen[0].headers)).toEqual(["x-kept"]);
    expect(known(headers)).toEqual(["x-kept"]);
  });

  test("the origin hears the real client, host and secret, whatever the client claims", async () => {
    const claims = ["x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-forwarded-port", "x-real-ip"];
    claims.push("forwarded", "true-client-ip", "x-original-url", "x-edgegate-secret", "x_forwarded_for", "x_real_ip");
    const headers = { ...Object.fromEntries(claims.map((name) => [name, "forged"])), host: "shop.example" };
    const answer = await gateway.send("/rate/", from("2001:db8::7", { ...headers, connection: "x-edgegate-secret" }));
    expect(gateway.origin.seen[0].headers).toEqual({
      host: `127.0.0.1:${gateway.origin.port}`,
      "accept-encoding": "gzip, br",
      "cf-connecting-ip": "2001:db8::7",
      "x-forwarded-for": "2001:db8::7",
      "x-real-ip": "2001:db8::7",
      "x-forwarded-host": "shop.example",
      "x-forwarded-proto": "http",
      "x-edgegate-secret": SECRET,
    });
    expect(JSON.stringify(answer)).not.toContain(SECRET);
  });
});

describe("the origin", () => {
  test("no request can steer the gateway to another host", async () => {
    const other = await startOrigin();
    onTestFinished(other.stop);
    const host = `127.0.0.1:${other.port}`;
    const paths = [`//${host}/`, `/\\${host}/`, `/.//${host}/`, `/@${host}/`, `/%2f${host}`, `/?@${host}`];
    for (const path of paths) await gateway.send(path);
    await gateway.send("/", { headers: { host, "x-forwarded-host": host } });
    await gateway.send(`${other.url}/`);
    await gateway.send(`@${host}/`);
    expect(other.seen).toEqual([]);
    expect(gateway.origin.seen.length).toBeGreaterThan(paths.length);
  });

  test("a base path goes before every path, and no spelling climbs out of it", async () => {
    const { origin, status } = await ownGateway(({ url }) => ({ origin: `${url}/app/`, policies: [] }));
    for (const path of ["/", "/a?b=../c", "/../a", "/%2e%2e/a", "/a..b%2Fc"]) await status(path);
    expect(origin.seen.map(({ url }) => url)).toEqual(["/app/", "/app/a?b=../c", "/app/a", "/app/a", "/app/a..b%2Fc"]);
    for (const path of ["/..%2fapp/login", "/%2e%2e%5cadmin", "/..;/admin"]) expect(await status(path)).toBe(400);
  });

  test('"zone" passes a request on to its own host', async () => {
    const { origin, statuses } = await ownGateway({ origin: "zone", policies: [policy("a", "1/minute")] });
    expect(await statuses(2, "/a/?b", { headers: { host: `127.0.0.1:${origin.port}` } })).toEqual([200, 429]);
    expect(origin.seen.map(({ url }) => url)).toEqual(["/a/?b"]);
  });

  test("a service binding gets the request with its public URL, and one that throws is a 502", async () => {
    const APP = `export default { async fetch(request) {
      if (request.method === "GET") throw new Error("broken");
      return Response.json([request.url, request.headers.get("x-forwarded-for"), request.cf?.country, await request.text()]);
    } }`;
    const { send } = await ownGateway({ origin: "service:APP", policies: [] }, { services: { APP } });
    const headers = { host: "shop.example", "x-test-cf": '{"country":"NZ"}' };
    const { body } = await send("/x/../a?b", { method: "POST", body: "c", headers });
    expect(body).toEqual(["http://shop.example/a?b", "203.0.113.1", "NZ", "c"]);
    expect((await send("/")).status).toBe(502);
  });

  test("a service's compressed answer is packed exactly once", async () => {
    const APP = `export default { fetch: () => new Response("edge", { headers: { "content-encoding": "gzip" } }) }`;
    const policies = [policy("slot", { algorithm: "concurrency", limit: 1 })];
    const { send } = await ownGateway({ origin: "service:APP", policies }, { services: { APP } });
    for (const path of ["/", "/slot/"]) {
      expect(`${gunzipSync((await send(path, { headers: { "accept-encoding": "gzip" } })).bytes)}`).toBe("edge");
    }
  });

  test("a dead origin is a 502, logged without the query", async () => {
    const dead = await ownGateway({ origin: `http://127.0.0.1:${await freePort()}`, policies: [policy("a", "5/s")] });
    expect(await dead.send("/a/?key=hunter2", { method: "POST", body: "x" })).toMatchObject({
      status: 502,
      headers: { "content-type": "application/problem+json", "x-ratelimit-remaining": "4" },
      body: { detail: "The origin cannot be reached." },
    });
    await expect.poll(() => dead.events("origin-failure"), PATIENT).toHaveLength(1);
    expect(dead.worker.output.join()).not.toContain("hunter2");
  });

  test("without an origin only the API is served", async () => {
    const { status } = await ownGateway({ origin: undefined });
    expect([await status("/"), await status("/_edgegate/v1/health")]).toEqual([404, 200]);
  });

  test("nothing under /_edgegate/ reaches the origin, and a path that only starts alike does", async () => {
    expect(await gateway.status("/_edgegate/v2/limit")).toBe(404);
    expect(await gateway.status("/_edgegate/../closed/")).toBe(404);
    expect(await gateway.status("/_edgegates")).toBe(200);
    expect(gateway.origin.seen).toHaveLength(1);
  });
});
