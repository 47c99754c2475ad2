// The option llm of a policy, on workerd, before a mock of the vendors.
import { once } from "node:events";
import { brotliCompressSync, createGzip, gzipSync } from "node:zlib";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { ADMIN, PATIENT, policy, sharedGateway } from "../gateway/rig.ts";
import { bodyOf } from "../support/server.ts";
import { ANSWERS, claude, DONE, delta, SSE, STOP, usageEvent } from "./answers.ts";

const prices = { "gpt-5*": { input: 1.25, cached: 0.125, output: 10 }, "claude-*": { input: 3, output: 15 } };
const unitRule = (unit) => ({ limit: 100_000, window: "1h", unit });
const metered = (name, rules, more?) => policy(name, rules, { key: "global", llm: { prices }, ...more });
const gateway = sharedGateway({
  policies: [
    metered("twelve", "$0.0125/day"),
    metered("units", [unitRule("input"), unitRule("output")], { llm: true }),
    metered("sdk", ["60/minute", "$5/day"]),
    metered("page", "$5/day", { refusal: { cors: ["https://app.example"] } }),
    metered("both", unitRule("tokens")),
    metered("both-dollars", "$5/day", { paths: ["/both/*"] }),
    policy("both-rate", "2/minute", { paths: ["/both/*"] }),
    metered("model", "1/minute", { key: "body:model", llm: true }),
    policy("plain", "1/minute", { key: "body:model" }),
    policy("header", ["10/minute", "$1/day"], { key: "global", cost: { $: 0.25 }, settle: { $: "header:x-cost" } }),
    policy("plan", { limit: 2, calendar: "month" }, { key: "global", tiers: { pro: { limit: 5, calendar: "month" } } }),
  ],
});

/** Its input is estimated at 10 tokens. */
const ASK = { model: "gpt-5-mini", max_tokens: 100, messages: [{ role: "user", content: "four".repeat(6) }] };
const call = (name, body = ASK, headers?, path = "v1/chat/completions") =>
  gateway.send(`/${name}/${path}`, { method: "POST", headers, body: JSON.stringify(body) });
const used = async (policy) => (await gateway.ask("state", { policy })).rules.map((rule) => rule.used);

/** Makes the origin answer with `reply(response, body)`. */
function answerWith(reply) {
  gateway.origin.answer = async (request, response) => reply(response, JSON.parse(await bodyOf(request)));
}

test("of sixty calls at once against a budget of twelve, twelve pass, and the total is exact", async () => {
  const all = Promise.withResolvers();
  let decided = 0;
  const count = () => ++decided === 60 && all.resolve();
  answerWith(async (response) => {
    count();
    await all.promise;
    response.writeHead(200, { "content-type": SSE }).end(delta("Hi") + STOP + usageEvent(9, 93) + DONE);
  });
  async function stream() {
    const { status } = await call("twelve", { ...ASK, stream: true });
    if (status === 429) count();
    return status;
  }
  const statuses = await Promise.all(Array.from({ length: 60 }, stream));
  expect(statuses.sort()).toEqual([...Array(12).fill(200), ...Array(48).fill(429)]);
  expect(await used("twelve")).toEqual([(12 * 942) / 1e6]);
});

test.for(Object.entries(ANSWERS))("%s is read, compressed or not, and passes as it is", async ([, answer]) => {
  const [type, body, { input, output }] = answer;
  for (const [coding, pack] of Object.entries({ identity: Buffer.from, gzip: gzipSync, br: brotliCompressSync })) {
    answerWith((response) =>
      response.writeHead(200, { "content-type": type, "content-encoding": coding }).end(pack(body)),
    );
    const [response] = await once(
      gateway.open("/units/x", { method: "POST", headers: { "accept-encoding": coding } }).end("{}"),
      "response",
    );
    expect(await bodyOf(response)).toEqual(pack(body));
  }
  expect(await used("units")).toEqual([3 * input, 3 * output]);
});

test("two policies both see the usage that is left out, and a third refuses in the caller's shape", async () => {
  answerWith((response) => response.writeHead(200, { "content-type": SSE }).end(STOP + usageEvent(8, 2) + DONE));
  for (const _ of [1, 2]) expect((await call("both", { ...ASK, stream: true })).text).toBe(STOP + DONE);
  expect((await call("both", ASK, {}, "v1/messages")).body).toMatchObject({ error: { type: "rate_limit_error" } });
  expect([await used("both"), await used("both-dollars")]).toEqual([[20], [0.00006]]);
});

test("under a key from the body, a picture and a prompt with &model= pass, and are counted by their model", async () => {
  const picture = { model: "a", messages: [{ image_url: { url: `data:image/png;base64,${"A".repeat(9e6)}` } }] };
  const query = { model: "b", messages: [{ content: "Explain /search?q=1&model=x" }] };
  const statuses = async (name, ...bodies) => {
    const all = [];
    for (const body of bodies) all.push((await call(name, body)).status);
    return all;
  };
  expect(await statuses("model", picture, query, { model: "A" }, { model: "b" })).toEqual([200, 200, 429, 429]);
  expect(await statuses("plain", query)).toEqual([400]);
});

test.for(["content-length", "chunks"])("a body over 10 MB, sent with %s, is refused and costs nothing", async (way) => {
  const size = 11 * 1024 * 1024;
  const headers = way === "chunks" ? {} : { "content-length": size };
  const request = gateway.open("/sdk/v1/messages", { method: "POST", headers }).on("error", () => {});
  request.write(way === "chunks" ? " ".repeat(10 * 1024 * 1024 + 100_000) : "{");
  const [response] = await once(request, "response");
  expect([response.statusCode, JSON.parse(await bodyOf(response)).error.type]).toEqual([413, "request_too_large"]);
  request.destroy();
  expect([gateway.origin.seen, await used("sdk")]).toEqual([[], [0, 0]]);
});

test.for(["content-length", "chunks"])(
  "a client can send all of a body over 10 MB, with %s, and is told why",
  async (way) => {
    const body = Buffer.alloc(24 * 1024 * 1024, " ");
    const headers = way === "chunks" ? { "transfer-encoding": "chunked" } : {};
    const request = gateway.open("/sdk/v1/messages", { method: "POST", headers });
    const [[response]] = await Promise.all([once(request, "response"), once(request.end(body), "finish")]);
    expect([response.statusCode, JSON.parse(await bodyOf(response)).error.type]).toEqual([413, "request_too_large"]);
  },
);

test("a page that may read refusals can read why its body was refused, and no other page can", async () => {
  const allowedFor = async (origin) => {
    const { status, headers } = await call("page", [], { origin });
    return [status, headers["access-control-allow-origin"]];
  };
  expect(await allowedFor("https://app.example")).toEqual([400, "https://app.example"]);
  expect(await allowedFor("https://other.example")).toEqual([400, undefined]);
});

describe("a flood of small events", () => {
  const events = Array.from({ length: 3000 }, (_, n) => delta(`${n}`.padStart(4)));

  /** A stream whose client has had all the events, while the origin says no more. */
  async function flooded() {
    const origin = Promise.withResolvers();
    answerWith((response) => {
      origin.resolve(response.writeHead(200, { "content-type": SSE }));
      for (const event of events) response.write(event);
    });
    const request = gateway.open("/units/v1/chat/completions", { method: "POST" }).on("error", () => {});
    const [response] = await once(request.end(JSON.stringify({ ...ASK, stream: true })), "response");
    const stream = { request, response, source: await origin.promise, got: "" };
    response.on("error", () => {}).on("data", (chunk) => (stream.got += chunk));
    await expect.poll(() => stream.got === events.join(""), PATIENT).toBe(true);
    return stream;
  }

  test("arrives whole and in order, and is settled by its end", async () => {
    const stream = await flooded();
    stream.source.end(usageEvent(8, 2500) + DONE);
    await once(stream.response, "end");
    expect([stream.got.slice(events.join("").length), await used("units")]).toEqual([DONE, [8, 2500]]);
  });

  test("is stopped by a client that leaves, which pays for the text so far", async () => {
    const { request, source } = await flooded();
    request.socket.resetAndDestroy();
    await once(source, "close");
    await expect.poll(() => used("units"), PATIENT).toEqual([10, 3000]);
  });

  test("that breaks off is charged for its text too", async () => {
    (await flooded()).source.destroy();
    await expect.poll(() => used("units"), PATIENT).toEqual([10, 3000]);
  });
});

describe("the vendors' own clients", () => {
  const options = (path) => ({ apiKey: "test", baseURL: gateway.worker.url + path });
  const CLIENTS = {
    openai: {
      ask: (more) => new OpenAI(options("/sdk/v1")).chat.completions.create({ ...ASK, ...more }),
      textOf: (event) => event.choices[0].delta.content,
      first: delta("Hi"),
      rest: STOP + usageEvent(20, 7) + DONE,
      reserved: 0.001013,
      cost: 0.000095,
      RateLimitError: OpenAI.RateLimitError,
    },
    anthropic: {
      ask: (more) => new Anthropic(options("/sdk")).messages.create({ ...ASK, model: "claude-x", ...more }),
      textOf: (event) => event.delta?.text,
      first: claude.start({ input_tokens: 20, output_tokens: 1 }) + claude.delta("Hi"),
      rest: claude.end({ output_tokens: 7 }),
      reserved: 0.00153,
      cost: 0.000165,
      RateLimitError: Anthropic.RateLimitError,
    },
  };

  describe.for(Object.entries(CLIENTS))("%s", ([, { ask, textOf, first, rest, reserved, cost, RateLimitError }]) => {
    test.for(["identity", "gzip"])("gets the first event before the origin goes on, in %s", async (coding) => {
      let source;
      answerWith((response) => {
        response.writeHead(200, { "content-type": SSE, "content-encoding": coding });
        source = coding === "gzip" ? createGzip() : response;
        if (coding === "gzip") source.pipe(response);
        source.write(first);
        source.flush?.();
      });
      const texts = [];
      for await (const event of await ask({ stream: true })) {
        if (textOf(event)) source.end(rest);
        texts.push(textOf(event) ?? "");
      }
      expect(texts.join("")).toBe("Hi");
      await expect.poll(() => used("sdk"), PATIENT).toEqual([1, cost]);
    });

    test("stops the origin by leaving, and the reservation stays", async () => {
      let closed;
      answerWith((response) => {
        response.writeHead(200, { "content-type": SSE }).write(first);
        // workerd finds that a client has left when it next writes to it.
        const thinking = setInterval(() => response.write(": thinking\n\n"), 20);
        closed = once(response, "close").then(() => clearInterval(thinking));
      });
      for await (const event of await ask({ stream: true })) if (textOf(event)) break;
      await closed;
      expect(await used("sdk")).toEqual([1, reserved]);
    });

    test("throws a readable error for a spent budget, and does not sleep until tomorrow", async () => {
      await gateway.ask("limit", { policy: "sdk", cost: { $: 5 } });
      const error = await ask().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(RateLimitError);
      expect(error.message).toMatch(/^429 [^{]*\$5[^{]*$/);
      expect(gateway.origin.seen).toEqual([]);
    });
  });
});

describe("dollars without llm", () => {
  test("are settled from a header, and are left out of the rate-limit headers", async () => {
    gateway.origin.answer = (_request, response) => response.writeHead(200, { "x-cost": "1.35e-05" }).end();
    const { headers } = await gateway.send("/header/a");
    expect(headers).toMatchObject({ "ratelimit-policy": '"header";q=10;w=60', "x-ratelimit-remaining": "9" });
    expect(await used("header")).toEqual([1, 0.000014]);
    await gateway.ask("limit", { policy: "header", cost: { $: 0.9 } });
    const refused = await gateway.send("/header/a");
    expect(refused.headers).toMatchObject({ "retry-after": "86400", "x-ratelimit-limit": "10" });
    expect(refused.body["violated-policies"]).toEqual(["header.$-1d"]);
  });

  test("are spoken by the API, and can be assigned", async () => {
    const { receipt, remaining } = await gateway.ask("limit", { policy: "header", cost: { $: 0.4 } });
    expect([receipt.units, remaining]).toEqual([{ $: 0.4 }, 0.6]);
    await gateway.ask("settle", { receipt, cost: { $: 0.004 } });
    await gateway.ask("assign", { policy: "header", rules: { limit: 2.5, unit: "$", window: "1d" }, for: "1d" }, ADMIN);
    expect(await gateway.ask("peek", { policy: "header" })).toMatchObject({ limit: 2.5, remaining: 2.496 });
    const { policies } = await gateway.ask("policies");
    const words = policies.find(({ name }) => name === "header").description.join(" ");
    expect(words).toMatch(/\$1 in any day.*costs \$0\.25/);
    const fraction = await gateway.api("limit", { policy: "units", cost: { input: 0.5 } });
    expect([fraction.status, fraction.body.field]).toEqual([400, "cost.input"]);
  });
});

test("a billing day is assigned through the API, with a tier or without", async () => {
  const stateOf = (more?) => gateway.ask("state", { policy: "plan", ...more });
  const renewsOn = ({ now, resetAfterMs }) => new Date(now + resetAfterMs).getUTCDate();
  await gateway.ask("assign", { policy: "plan", startDay: 17 }, ADMIN);
  expect(await gateway.passed(3, "/plan/a")).toBe(2);
  expect(await stateOf({ tier: "pro" })).toMatchObject({ remaining: 3, assignment: { startDay: 17 } });
  await gateway.ask("assign", { policy: "plan", tier: "pro", startDay: 17 }, ADMIN);
  expect([await gateway.passed(4, "/plan/a"), renewsOn(await stateOf())]).toEqual([3, 17]);
  const { entries } = await gateway.ask("assignments", undefined, ADMIN);
  expect(entries).toMatchObject([{ policy: "plan", tier: "pro", startDay: 17 }]);
});
