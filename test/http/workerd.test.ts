import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { serve } from "../support/server.ts";
import { startWorkerd } from "../support/workerd.ts";
import { statuses } from "./support.ts";

const PATIENT = { timeout: 20_000 };
let worker;
let origin;
let clients = 0;
let client;
const send = (path, init) => worker.fetch(path, { ...init, headers: { "cf-connecting-ip": client, ...init?.headers } });
const free = async () => (await send("/free")).json();

beforeAll(async () => {
  origin = await serve((request, response) => {
    if (request.url === "/gzip") response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("squeezed"));
    else origin.server.emit("held", response);
  });
  const main = fileURLToPath(new URL("worker.ts", import.meta.url));
  worker = await startWorkerd({ main, vars: { ORIGIN: origin.url } });
});
afterAll(() => Promise.all([worker?.stop(), origin.stop()]));
beforeEach(() => {
  client = `192.0.2.${++clients}`;
});

test("a limiter made at module scope starts, and serves later requests", async () => {
  expect(await statuses(3, () => send("/memory"))).toEqual([200, 200, 429]);
});

test("50 parallel requests at limit 5, on a store from c.env, let 5 through whatever they claim", async () => {
  const claim = (n) => ({ "x-forwarded-for": `198.51.100.${n}`, "x-real-ip": `198.51.100.${n}` });
  const responses = await Promise.all(Array.from({ length: 50 }, (_, n) => send("/five", { headers: claim(n) })));
  expect(responses.map(({ status }) => status).sort()).toEqual([...Array(5).fill(200), ...Array(45).fill(429)]);
});

test.for([
  ["one /64 is one client", ["2001:db8::1", "2001:db8::2", "2001:db8::ffff:0:3"], 429],
  ["a port makes no new client", ["198.51.100.1:1", "198.51.100.1:2", "198.51.100.1"], 429],
  [
    "IPv4-mapped addresses are different clients",
    ["::ffff:198.51.100.2", "::ffff:198.51.100.2", "::ffff:198.51.100.3"],
    200,
  ],
])("%s", async ([, ips, last]) => {
  const from = (n) => send("/memory", { headers: { "cf-connecting-ip": ips[n] } });
  expect(await statuses(3, from)).toEqual([200, 200, last]);
});

test("a request without Cloudflare's header is an error that says what to set", async () => {
  const response = await fetch(`${worker.url}/five`, { headers: { "x-forwarded-for": client } });
  expect([response.status, await response.text()]).toEqual([500, expect.stringContaining("Set address to")]);
});

test("only failed logins count", async () => {
  const answers = [200, 200, 200, 401, 200, 401, 200];
  expect(await statuses(7, (n) => send(`/login/${answers[n]}`))).toEqual([...answers.slice(0, 6), 429]);
});

test("a refused user leaves the site's limit alone", async () => {
  expect(await statuses(20, () => send("/site/user"))).toEqual([200, 200, ...Array(18).fill(429)]);
  expect((await send("/site/home")).headers.get("x-ratelimit-remaining")).toBe("7");
});

test.for([
  ["fetched/gzip", 200, "squeezed"],
  ["redirect", 307, ""],
  ["raw", 200, "raw"],
])("the headers are on a %s response", async ([path, status, body]) => {
  const response = await send(`/made/${path}`);
  expect([response.status, response.headers.get("x-ratelimit-remaining"), await response.text()]).toEqual([
    status,
    "4",
    body,
  ]);
});

describe("a concurrency slot", () => {
  /** A request that has reached the origin, which has not yet answered. */
  async function begin() {
    const arrived = once(origin.server, "held");
    const request = get(`${worker.url}/slot/held`, { headers: { "cf-connecting-ip": client }, agent: false });
    const pending = once(request, "response").then(([response]) => response);
    const [upstream] = await arrived;
    // workerd ends a request only if its connection is reset, and not if it is merely closed.
    return { pending, upstream, leave: () => request.on("error", () => {}).socket.resetAndDestroy() };
  }

  test("is held while the body streams, and is free by its end", async () => {
    const { pending, upstream } = await begin();
    upstream.write("one ");
    const response = await pending;
    expect((await send("/slot/gzip")).status).toBe(429);
    upstream.end("two");
    expect(await text(response)).toBe("one two");
    expect(await (await send("/slot/gzip")).text()).toBe("squeezed");
  });

  test("is freed when the client leaves in mid-stream", async () => {
    const { pending, upstream, leave } = await begin();
    upstream.write("one");
    await pending;
    leave();
    const feedAndAsk = () => {
      upstream.write("more");
      return free();
    };
    await expect.poll(feedAndAsk, PATIENT).toBe(1);
  });

  test("is freed when the client leaves a stream that stays silent", async () => {
    const { pending, upstream, leave } = await begin();
    upstream.write("one");
    await pending;
    leave();
    await expect.poll(free, PATIENT).toBe(1);
  });

  test("is freed, and the origin stopped, when the client leaves before the answer", async () => {
    const { pending, upstream, leave } = await begin();
    const closed = once(upstream, "close");
    expect(await free()).toBe(0);
    leave();
    await expect(pending).rejects.toMatchObject({ code: "ECONNRESET" });
    await closed;
    await expect.poll(free, PATIENT).toBe(1);
  });

  test("is freed when the origin breaks off", async () => {
    const { pending, upstream } = await begin();
    upstream.write("one");
    const response = await pending;
    upstream.destroy();
    await expect(text(response)).rejects.toThrow("aborted");
    await expect.poll(free, PATIENT).toBe(1);
  });
});

describe.for(["hono", "bare"])("a WebSocket (%s)", (adapter) => {
  const path = () => `/socket/${adapter}?key=${client}`;
  const NOTICE = { type: "rate-limit", reason: "limit", retryAfterMs: expect.closeTo(3_600_000, -6) };

  async function talk(messages, query = "") {
    const socket = new WebSocket(`ws://127.0.0.1:${worker.port}${path()}${query}`);
    const heard = [];
    socket.onmessage = ({ data }) => heard.push(JSON.parse(data));
    await once(socket, "open");
    for (const message of messages) socket.send(message);
    return { socket, heard };
  }

  function handshake() {
    const headers = {
      connection: "upgrade",
      upgrade: "websocket",
      "sec-websocket-version": "13",
      "sec-websocket-key": Buffer.alloc(16).toString("base64"),
    };
    return new Promise((resolve, reject) => {
      const answered = (response) => {
        response.socket.destroy();
        resolve([response.statusCode, response.headers["x-ratelimit-remaining"]]);
      };
      get(worker.url + path(), { headers, agent: false }, answered)
        .on("upgrade", answered)
        .on("error", reject);
    });
  }

  test("has its handshake limited", async () => {
    expect([await handshake(), await handshake(), await handshake()]).toEqual([
      [101, "1"],
      [101, "0"],
      [429, "0"],
    ]);
  });

  test("gets its messages in order, a notice for each excess one, and stays open", async () => {
    const { socket, heard } = await talk([1, 2, 3, 4, 5]);
    await expect.poll(() => heard, PATIENT).toEqual([1, 2, 3, NOTICE, NOTICE]);
    socket.send(6);
    await expect.poll(() => heard.length, PATIENT).toBe(6);
    socket.close();
  });

  test("is closed with 1013 once its invocation has no subrequests left, and a new one carries on the count", async () => {
    const { socket, heard } = await talk([1, 2, 3, 4], "&cap=2");
    const [{ code }] = await once(socket, "close");
    expect([code, heard]).toEqual([1013, [1, 2]]);
    const next = await talk([5, 6]);
    await expect.poll(() => next.heard, PATIENT).toEqual([5, NOTICE]);
    next.socket.close();
  });

  test("shares its gate with others of the same key, and is closed with 1008 if told to", async () => {
    const first = await talk([1, 2]);
    await expect.poll(() => first.heard, PATIENT).toEqual([1, 2]);
    const { socket, heard } = await talk([3, 4, 5], "&close");
    const [{ code }] = await once(socket, "close");
    expect([code, heard]).toEqual([1008, [3, NOTICE]]);
    first.socket.close();
  });
});
