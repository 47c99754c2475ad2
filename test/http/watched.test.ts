// What watches a response's body, on each host, with a real client in front and the shared origin behind.
import { once } from "node:events";
import { request as send } from "node:http";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { decoded, startOrigin } from "../support/origin.ts";
import { bodyOf } from "../support/server.ts";
import { TOKENS } from "../support/stores.ts";
import { HOSTS } from "./watched-hosts.ts";

const PATIENT = { timeout: 20_000, interval: 10 };
const CODINGS = ["identity", "gzip", "br", "zstd"];
const EVENTS = "text/event-stream";
const USAGE = 'data: {"usage":{"total_tokens":42}}\n\n';
let origin;
let host;
let key = 0;

beforeAll(async () => {
  origin = await startOrigin();
});
afterAll(() => origin.stop());
beforeEach(() => void key++);

function start(policy, coding, method) {
  const headers = {
    "accept-encoding": coding,
    "x-key": `k${key}`,
    "x-origin": origin.url,
    "cf-connecting-ip": "192.0.2.1",
  };
  return send({ host: "127.0.0.1", port: host.port, path: `/${policy}`, method, headers, agent: false }).on(
    "error",
    () => {},
  );
}

const open = (policy, coding, method) => start(policy, coding, method).end();

/** A whole exchange, in which the origin answers with `text`. */
async function call(policy, coding, text, status = 200) {
  origin.answer = (_request, response) => response.writeHead(status, { "content-type": "text/html" }).end(text);
  const [response] = await once(open(policy, coding), "response");
  const { statusCode, headers } = response;
  return { status: statusCode, headers, text: `${decoded(await bodyOf(response), headers["content-encoding"])}` };
}

/** A request that the origin has got. `closed` resolves when the origin has lost its connection. */
async function held(policy, coding) {
  const request = open(policy, coding);
  const source = await new Promise((resolve) => {
    origin.answer = (_request, response) => resolve(response);
  });
  // workerd ends a request only if its connection is reset, and not if it is merely closed.
  return { request, source, closed: once(source, "close"), leave: () => request.socket.resetAndDestroy() };
}

/** The same, once the client has what the origin wrote first. `text` gives what has reached the client. */
async function streaming(policy, coding, first, type = EVENTS) {
  const call = await held(policy, coding);
  call.source.writeHead(200, { "content-type": type }).write(first);
  const [response] = await once(call.request, "response");
  const chunks = [];
  response.on("data", (chunk) => chunks.push(chunk)).on("error", () => {});
  const text = () => `${decoded(Buffer.concat(chunks), response.headers["content-encoding"], true)}`;
  await expect.poll(text, PATIENT).toBe(first);
  return { ...call, response, text };
}

/** What each rule of the policy has left. */
async function left(policy) {
  const response = await fetch(`http://127.0.0.1:${host.port}/_edgegate/v1/peek`, {
    method: "POST",
    headers: { authorization: `Bearer ${TOKENS.EDGEGATE_TOKEN}` },
    body: JSON.stringify({ policy, key: `k${key}` }),
  });
  return (await response.json()).rules.map(({ remaining }) => remaining);
}

describe.for(Object.keys(HOSTS))("%s", (name) => {
  beforeAll(async () => {
    host = await HOSTS[name](origin);
  });
  afterAll(() => host.stop());

  describe.for(CODINGS)("in %s", (coding) => {
    test("a success function reads text, so five wrong passwords are the last", async () => {
      const page = (words) => `<!doctype html><title>Sign in</title><p>${words}, Zoë.</p>`;
      for (let n = 0; n < 2; n++) expect((await call("login", coding, page("Welcome"))).text).toBe(page("Welcome"));
      const answers = [];
      while (answers.length < 6) answers.push(await call("login", coding, page("Wrong password")));
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200, 429]);
      if (!name.includes("Worker")) expect(answers[0].headers["content-encoding"] ?? "identity").toBe(coding);
    });

    test.for([EVENTS, "application/json"])("%s arrives as it is written, and is settled by its end", async (type) => {
      const { source, response, text } = await streaming("tokens", coding, "data: one\n\n", type);
      source.write("data: two\n\n");
      await expect.poll(text, PATIENT).toBe("data: one\n\ndata: two\n\n");
      expect(await left("tokens")).toEqual([900, 0]);
      await once(source.end(USAGE) && response, "end");
      expect([text(), await left("tokens")]).toEqual([`data: one\n\ndata: two\n\n${USAGE}`, [958, 1]]);
    });

    test("a client that leaves stops the origin, frees its slot and keeps its estimate", async () => {
      const { leave, closed } = await streaming("tokens", coding, USAGE);
      leave();
      await closed;
      await expect.poll(() => left("tokens"), PATIENT).toEqual([900, 1]);
    });

    test.skipIf(name === "the Node adapter")("a rewriter leaves a line out, and the headers fit", async () => {
      const { headers, text } = await call("lines", coding, "one line, and then\nsecret\ntwo\nrest");
      expect([text, headers["content-encoding"]]).toEqual(["one line, and then\ntwo\nrest", undefined]);
      expect(await left("lines")).toEqual([997, 1]);
    });
  });

  test("a watcher hears that the client left", async () => {
    (await streaming("lines", "gzip", "one\n")).leave();
    await expect.poll(() => left("lines"), PATIENT).toEqual([500, 1]);
  });

  test("a body that breaks off does not pass for whole, and settles nothing", async () => {
    const { source, response } = await streaming("tokens", "gzip", USAGE);
    source.destroy();
    await expect(once(response, "end")).rejects.toThrow("aborted");
    await expect.poll(() => left("tokens"), PATIENT).toEqual([900, 1]);
  });

  test("a client that leaves before the origin answers frees its slot, and the origin's connection", async () => {
    const { leave, closed } = await held("slot", "gzip");
    expect(await left("slot")).toEqual([0]);
    leave();
    await closed;
    await expect.poll(() => left("slot"), PATIENT).toEqual([1]);
  });

  test.skipIf(name === "the Node adapter")(
    "a key is read from a body that trickles, after one that broke off",
    async () => {
      origin.answer = undefined;
      const [leaving, staying] = [start("account", "gzip", "POST"), start("account", "gzip", "POST")];
      await new Promise((resolve) => leaving.write(`email=k${key}&`, resolve));
      for (const letter of `note=${"x".repeat(2000)}&email=k${key}`) staying.write(letter);
      leaving.socket.resetAndDestroy();
      const [{ statusCode, headers }] = await once(staying.end(), "response");
      expect([statusCode, headers["x-ratelimit-remaining"]]).toEqual([200, "4"]);
    },
  );

  test.runIf(name === "the gateway").for([
    ["HEAD", 200],
    ["GET", 304],
  ])("an answer to %s with status %i has a length but no body", async ([method, status]) => {
    origin.answer = (_request, response) => response.writeHead(status, { "content-length": 1234 }).end();
    const [response] = await once(open("tokens", "identity", method), "response");
    expect([response.statusCode, `${await bodyOf(response)}`, await left("tokens")]).toEqual([status, "", [900, 1]]);
    if (method === "HEAD") expect(response.headers["content-length"]).toBe("1234");
  });

  test("an outage costs no tokens under a settle function", async () => {
    expect((await call("tokens", "gzip", "<h1>Unavailable</h1>", 503)).status).toBe(503);
    expect(await left("tokens")).toEqual([1000, 1]);
  });

  test("a body of known length is settled by its last byte", async () => {
    origin.answer = (_request, response) =>
      response.writeHead(200, { "content-type": EVENTS, "content-length": USAGE.length }).end(USAGE);
    expect(`${await bodyOf((await once(open("tokens", "identity"), "response"))[0])}`).toBe(USAGE);
    expect(await left("tokens")).toEqual([958, 1]);
  });

  test("a body too large to read in one piece reaches the client whole, and its estimate stays", async () => {
    const large = USAGE.repeat(500_000);
    expect((await call("tokens", "gzip", large)).text === large).toBe(true);
    expect(await left("tokens")).toEqual([900, 1]);
  });
});

test("a gateway that cannot decode zstd does not let a client choose it", async () => {
  host = await HOSTS["the gateway"](origin, "2025-06-01");
  onTestFinished(host.stop);
  const { text } = await call("tokens", "zstd, br", USAGE);
  expect([text, origin.seen.at(-1).headers["accept-encoding"], await left("tokens")]).toEqual([USAGE, "br", [958, 1]]);
});
