// What a call is charged, before and after, through each adapter.
import { Readable } from "node:stream";
import { brotliCompressSync, gzipSync } from "node:zlib";
import express from "express";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test } from "vitest";
import { rateLimit as honoLimit } from "../../src/adapters/hono.ts";
import { pacedFetch, withRateLimit } from "../../src/adapters/http.ts";
import { rateLimit as nodeLimit } from "../../src/adapters/node/index.ts";
import { Limiter, memoryStore } from "../../src/index.ts";
import { llm } from "../../src/llm/index.ts";
import { bodyOf, serve } from "../support/server.ts";
import { ANSWERS, chat, chatUsage, claude, DONE, delta, SSE, STOP, usageEvent } from "./answers.ts";

const CHAT = "/v1/chat/completions";
const PRICES = { "gpt-5*": { input: 1.25, cached: 0.125, cacheWrite: 2, output: 10 } };
const unitRule = (unit) => ({ limit: 100_000, window: "1h", unit });
const RULES = [unitRule("input"), unitRule("output"), unitRule("tokens"), "$5/day"];
/** Its input is estimated at 10 tokens. */
const ASK = { model: "gpt-5-mini", max_tokens: 100, messages: [{ role: "user", content: "four".repeat(6) }] };
const post = (body, init?) => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: typeof body === "string" ? body : JSON.stringify(body),
  ...init,
});
const typed = (body, type = SSE, init?) => new Response(body, { ...init, headers: { "content-type": type } });

async function listen(handler) {
  const { url, stop } = await serve(handler);
  onTestFinished(stop);
  return (path, init) => fetch(url + path, init);
}

async function answerOnNode(answer, res) {
  res.writeHead(answer.status, Object.fromEntries(answer.headers));
  const body = Readable.fromWeb(answer.body);
  res.on("close", () => body.destroy());
  body.on("error", () => res.destroy()).pipe(res);
}

const url = (path) => `http://llm.test${path}`;
/** Each puts a limit before `model(text)`, and gives a fetch by path. */
const ADAPTERS = {
  "a bare handler"(options, model) {
    const handler = withRateLimit(async (request) => model(await request.text()), options);
    return (path, init) => handler(new Request(url(path), init));
  },
  Hono(options, model) {
    const app = new Hono().use(honoLimit(options)).all("*", async (c) => model(await c.req.text()));
    return app.request;
  },
  "Hono, after the body was read"(options, model) {
    const app = new Hono().use((c, next) => c.req.text().then(next), honoLimit(options));
    return app.all("*", async (c) => model(await c.req.text())).request;
  },
  "node:http"(options, model) {
    const limit = nodeLimit(options);
    return listen((req, res) => limit(req, res, async () => answerOnNode(await model(`${await bodyOf(req)}`), res)));
  },
  "Express, after its parser": (options, model) =>
    listen(
      express().use(express.json({ limit: "20mb" }), nodeLimit(options), async (req, res) =>
        answerOnNode(await model(JSON.stringify(req.body)), res),
      ),
    ),
  "Express, before its parser": (options, model) =>
    listen(
      express().use(nodeLimit(options), express.json({ limit: "20mb" }), async (req, res) =>
        answerOnNode(await model(JSON.stringify(req.body)), res),
      ),
    ),
  pacedFetch({ limiter, ...options }, model) {
    const fetch = async (input, init) => model(await new Request(input, init).text());
    const paced = pacedFetch(limiter, { ...options, maxWaitMs: 0, retries: 0, fetch });
    return (path, init) => paced(url(path), init);
  },
};

async function rigOf(
  adapter,
  { rules = RULES, options = { prices: PRICES }, limiter = new Limiter({ rules }), ...more } = {},
) {
  const rig = {
    limiter,
    /** The bodies that the model got, and what was charged at those moments. */
    seen: [],
    reserved: [],
    answer: () => Response.json(chat(chatUsage(20, 7))),
    used: async () => (await limiter.state("k")).rules.map(({ used }) => used),
    async call(body = ASK, path = CHAT) {
      const response = await rig.send(path, post(body));
      return Object.assign(response, { seen: await response.text() });
    },
    /** A stream that has sent `first`, which the client has read, and that says no more. */
    async held(first, body = ASK) {
      const source = { stopped: Promise.withResolvers() };
      const start = (queue) => Object.assign(source, { queue }).queue.enqueue(Buffer.from(first));
      rig.answer = () => typed(new ReadableStream({ start, cancel: source.stopped.resolve }));
      const reader = (await rig.send(CHAT, post({ ...body, stream: true }))).body.getReader();
      let got = "";
      while (got.length < first.length) got += Buffer.from((await reader.read()).value);
      return { ...source, reader };
    },
  };
  rig.send = await ADAPTERS[adapter]({ limiter, key: "k", llm: llm(options), ...more }, async (text) => {
    rig.seen.push(text);
    rig.reserved.push(await rig.used());
    return rig.answer();
  });
  return rig;
}

describe.for(Object.keys(ADAPTERS))("through %s", (adapter) => {
  test("a call reserves its input and its cap, and is settled by the end of its answer", async () => {
    const rig = await rigOf(adapter);
    await rig.call();
    expect(rig.seen).toEqual([JSON.stringify(ASK)]);
    expect(rig.reserved).toEqual([[10, 100, 110, 0.001013]]);
    expect(await rig.used()).toEqual([20, 7, 27, 0.000095]);
  });

  test("of sixty calls at once against a budget of twelve, twelve pass, and the total is exact", async () => {
    const rig = await rigOf(adapter, { rules: "$0.0125/day" });
    const all = Promise.withResolvers();
    let decided = 0;
    const count = () => ++decided === 60 && all.resolve();
    rig.answer = async () => {
      count();
      await all.promise;
      return Response.json(chat(chatUsage(9, 93)));
    };
    async function call() {
      const { status } = await rig.call();
      if (status === 429) count();
      return status;
    }
    const statuses = await Promise.all(Array.from({ length: 60 }, call));
    expect(statuses.sort()).toEqual([...Array(12).fill(200), ...Array(48).fill(429)]);
    expect(await rig.used()).toEqual([(12 * 942) / 1e6]);
  });

  test("usage is asked for on the client's behalf, and its event is left out", async () => {
    const rig = await rigOf(adapter);
    rig.answer = () => typed(delta("Hi") + STOP + usageEvent(11, 3) + DONE);
    expect((await rig.call({ ...ASK, stream: true })).seen).toBe(delta("Hi") + STOP + DONE);
    expect(JSON.parse(rig.seen[0])).toEqual({ ...ASK, stream: true, stream_options: { include_usage: true } });
    expect(await rig.used()).toEqual([11, 3, 14, 0.000044]);
  });

  test("a client that leaves stops the model, and keeps its reservation or the text so far", async () => {
    const rig = await rigOf(adapter);
    const { reader, stopped } = await rig.held(delta("four".repeat(150)));
    await reader.cancel();
    await stopped.promise;
    await expect.poll(rig.used, { timeout: 20_000 }).toEqual([10, 150, 160, 0.001513]);
  });

  test("an error with no usage costs no tokens", async () => {
    const rig = await rigOf(adapter);
    for (const status of [400, 429, 500, 503]) {
      rig.answer = () => typed("No", "text/plain", { status });
      expect((await rig.call()).status).toBe(status);
    }
    expect(await rig.used()).toEqual([0, 0, 0, 0]);
  });

  test("a model with no price is refused under a rule in dollars, at no cost", async () => {
    const rig = await rigOf(adapter, { rules: ["5/minute", "$5/day"] });
    const { status, seen } = await rig.call({ ...ASK, model: "o9" });
    expect([status, JSON.parse(seen).error.message]).toEqual([400, expect.stringContaining('"o9" has no price')]);
    expect([rig.seen, await rig.used()]).toEqual([[], [0, 0]]);
  });

  test("a picture of 5 MB counts as 1,500 tokens, and a body over 10 MB or too deep is refused", async () => {
    const rig = await rigOf(adapter, { rules: ["5/minute", unitRule("input")] });
    const picture = (size) => ({ input: [{ image_url: `data:image/png;base64,${"A".repeat(size)}` }] });
    expect((await rig.call(picture(11_000_000))).status).toBe(413);
    expect((await rig.call(`{"a":${"[".repeat(50_000)}${"]".repeat(50_000)}}`)).status).toBe(400);
    await rig.call(picture(5_000_000));
    expect(rig.reserved).toEqual([[1, 1503]]);
  });

  test("a request without a body needs no price, and is not charged for the usage that it fetches", async () => {
    const rig = await rigOf(adapter);
    await (await rig.send("/v1/responses/r1")).text();
    expect([rig.seen.length, await rig.used()]).toEqual([1, [0, 0, 0, 0]]);
  });
});

const BARE = "a bare handler";
const TOKENS = [unitRule("input"), unitRule("output")];

describe("the reservation", () => {
  const prose = "four".repeat(9).replace("f", " ");
  const file = "QUJD".repeat(5000);
  test.for([
    ["no cap", CHAT, { prompt: prose }, [9, 2000]],
    ["the larger of two caps, for each answer", CHAT, { max_tokens: 5, max_completion_tokens: "50", n: 3 }, [1, 150]],
    ["a list of prompts", "/v1/completions", { prompt: [prose, prose], max_tokens: 5 }, [18, 10]],
    ["Responses' cap", "/v1/responses", { input: "世界世界", max_output_tokens: 64 }, [3, 64]],
    ["Gemini's cap", "/v1/models/g:generateContent", { generationConfig: { maxOutputTokens: 8 } }, [0, 8]],
    ["Ollama's cap", "/api/generate", { options: { num_predict: 12 } }, [0, 12]],
    ["Ollama's word for no cap", "/api/generate", { options: { num_predict: -1 } }, [0, 2000]],
    ["an embedding", "/v1/embeddings", { input: [[1, 2, 3]] }, [3, 0]],
    ["a count of tokens", "/v1/messages/count_tokens", ASK, [0, 0]],
    ["Anthropic's file", "/v1/messages", { system: { data: file }, max_tokens: 1 }, [1501, 1]],
    ["text that only looks like a file", CHAT, { prompt: `data:${file}`, max_tokens: 1 }, [5002, 1]],
    ["a cap that no rule holds", CHAT, { max_tokens: 1e30 }, [0, 100_000]],
  ])("for %s", async ([, path, body, reserved]) => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    await rig.call(body, path);
    expect(rig.reserved).toEqual([reserved]);
  });

  test.for([
    [{ limit: 50, window: "1s", algorithm: "token-bucket", burst: 30 }, 30],
    [{ limit: 50, window: "1m", frameLimit: 20 }, 20],
    [{ limit: 500, window: "1m", schedule: { limit: 40 } }, 40],
  ])("is no more than %j holds", async ([rule, most]) => {
    const rig = await rigOf(BARE, { rules: { ...rule, unit: "tokens" } });
    expect((await rig.call()).status).toBe(200);
    expect(rig.reserved[0][0]).toBeGreaterThan(most - 10);
  });

  test("does not shrink to pass a rule of 0", async () => {
    expect((await (await rigOf(BARE, { rules: "$0/day" })).call()).status).toBe(429);
  });

  test.for([BARE, "pacedFetch"])("follows an assignment that the instance did not know of, in %s", async (adapter) => {
    const shared = memoryStore();
    const instance = () =>
      new Limiter({ name: "a", rules: "9/minute", store: { apply: (...all) => shared.apply(...all) } });
    await instance().assign("k", { rules: "$0.0005/day" });
    const rig = await rigOf(adapter, { limiter: instance() });
    await rig.call();
    expect([rig.reserved, await rig.used()]).toEqual([[[0.0005]], [0.000095]]);
  });

  test("of an upload is found in its form", async () => {
    const rig = await rigOf(BARE);
    const body = new FormData();
    body.set("model", "gpt-5-transcribe");
    body.set("file", new Blob([file]));
    rig.answer = () => typed(new Uint8Array(99).fill(255), "audio/mpeg");
    await (await rig.send("/v1/audio/transcriptions", { method: "POST", body })).text();
    expect(await rig.used()).toEqual([1500, 2000, 3500, 0.021875]);
  });
});

describe("the settlement", () => {
  test.for(Object.entries(ANSWERS))("reads %s, compressed or not", async ([, [type, body, { input, output }]]) => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    for (const [coding, pack] of Object.entries({ identity: Buffer.from, gzip: gzipSync, br: brotliCompressSync })) {
      rig.answer = () => new Response(pack(body), { headers: { "content-type": type, "content-encoding": coding } });
      expect(Buffer.from(await (await rig.send(CHAT, post(ASK))).arrayBuffer())).toEqual(pack(body));
    }
    expect(await rig.used()).toEqual([3 * input, 3 * output]);
  });

  const started = claude.start({ input_tokens: 30, output_tokens: 1 }) + claude.delta("four".repeat(5));
  test.for([
    ["ends well without usage", delta("four".repeat(5)) + STOP + DONE, [10, 5]],
    ["has only an error", claude.error, [0, 0]],
    ["fails after its first counts", started + claude.error, [30, 6]],
  ])("of a stream that %s", async ([, body, used]) => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    rig.answer = () => typed(body);
    await rig.call();
    expect(await rig.used()).toEqual(used);
  });

  test.for([
    ["after the first counts keeps the cap", started, [30, 100]],
    ["at the last event pays what was reported", started + claude.end({ output_tokens: 4 }), [30, 4]],
  ])("of a client that leaves %s", async ([, first, used]) => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    await (await rig.held(first)).reader.cancel();
    await expect.poll(rig.used, { timeout: 20_000 }).toEqual(used);
  });

  test("of work in the background is its reservation", async () => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    rig.answer = () => Response.json({ status: "queued", usage: null });
    await rig.call({ ...ASK, background: true }, "/v1/responses");
    expect(await rig.used()).toEqual([10, 100]);
  });

  test.for([BARE, "pacedFetch"])("of a call that throws in %s is no tokens, but still a request", async (adapter) => {
    const rig = await rigOf(adapter, { rules: ["5/minute", ...TOKENS] });
    rig.answer = () => Promise.reject(new Error("No route"));
    await expect(rig.call()).rejects.toThrow("No route");
    expect(await rig.used()).toEqual([1, 0, 0]);
  });
});

describe("prices", () => {
  async function dollarsFor(prices, model, usage = chatUsage(1_000_000, 0), path = CHAT) {
    const rig = await rigOf(BARE, { rules: "$100/day", options: { prices } });
    rig.answer = () => Response.json(chat(usage));
    await rig.call({ ...ASK, model }, path);
    return (await rig.used())[0];
  }
  const at = (input) => ({ input, output: 0 });

  test("the longest pattern that matches wins, in any order and case", async () => {
    const prices = { "*": at(1), "gpt-5*": at(2), "GPT-5-mini*": at(3), "gpt-5": at(4), "*-nano": at("$0.05") };
    const models = ["claude", "gpt-5.1", "gpt-5-Mini-2025", "gpt-5", "o-nano"];
    expect(await Promise.all(models.map((model) => dollarsFor(prices, model)))).toEqual([1, 2, 3, 4, 0.05]);
  });

  test("a model in the path wins over one in the body", async () => {
    const prices = { cheap: at(1), dear: at(2), "@cf/meta/*": at(3) };
    const paths = ["/v1beta/models/de%61r:generateContent", "/ai/run/@cf/meta/llama"];
    expect(await Promise.all(paths.map((path) => dollarsFor(prices, "cheap", undefined, path)))).toEqual([2, 3]);
  });

  test("cached input has its own prices, and a part of a millionth is rounded up", async () => {
    const usage = chatUsage(1000, 10, { prompt_tokens_details: { cached_tokens: 801, cache_write_tokens: 100 } });
    expect(await dollarsFor(PRICES, "gpt-5", usage)).toBe(0.000524);
    expect(await dollarsFor(() => ({ input: 0.1 + 0.2, output: 0.07 }), "any", chatUsage(1000, 100))).toBe(0.000307);
  });

  test.for([
    [{ price: {} }, 'llm: has an unknown field "price"'],
    [{ prices: { input: 1, output: 2 } }, "llm.prices: names no model"],
    [{ prices: { m: { input: 1 } } }, 'llm.prices["m"].output: is missing'],
    [{ prices: { m: { input: -1, output: 1 } } }, 'llm.prices["m"].input: must be the dollars'],
    [{ askForUsage: "no" }, "llm.askForUsage: must be true or false"],
  ])("%j is refused", ([options, message]) => {
    expect(() => llm(options)).toThrow(message);
  });
});

describe("a request's body", () => {
  test.for([
    [
      '{ "seed": 12345678901234567890, "stream": true }\n',
      '{ "seed": 12345678901234567890, "stream": true ,"stream_options":{"include_usage":true}}\n',
    ],
    ['{"stream_options": null ,"stream":true}', '{"stream_options":{"include_usage":true},"stream":true}'],
    [
      '{"stream":true,"stream_options":{"x":1,"include_usage":false}}',
      '{"stream":true,"stream_options":{"x":1,"include_usage":true}}',
    ],
  ])("%s changes only in stream_options", async ([given, sent]) => {
    const rig = await rigOf(BARE, { rules: TOKENS });
    await rig.call(given);
    expect(rig.seen).toEqual([sent]);
  });

  test.for([
    ["the client asked itself", CHAT, { stream_options: { include_usage: true } }, {}],
    ["askForUsage is off", CHAT, {}, { askForUsage: false }],
    ["the API is another", "/v1/messages", {}, {}],
  ])("and its answer stay as they are if %s", async ([, path, more, options]) => {
    const rig = await rigOf(BARE, { rules: TOKENS, options });
    rig.answer = () => typed(usageEvent(1, 2));
    const body = { ...ASK, stream: true, ...more };
    expect([(await rig.call(body, path)).seen, rig.seen]).toEqual([usageEvent(1, 2), [JSON.stringify(body)]]);
  });

  test.for([
    ['{"model":"dear","model":"gpt-5"}', 400],
    ['{"model":"gpt-5","Model":"dear"}', 400],
    ['{"options":{"num_predict":999,"num_predict":1}}', 400],
    ['{"model":"gpt-5",}', 400],
    ['{"model":"gpt-5', 400],
    ["model=gpt-5", 400],
    ["[]", 400],
    [`{"a":[${"[],".repeat(300_000)}0]}`, 413],
  ])("that is unclear or has too many parts is refused at no cost (%#)", async ([body, status]) => {
    const rig = await rigOf(BARE, { rules: ["5/minute", ...TOKENS] });
    expect([(await rig.call(body)).status, await rig.used()]).toEqual([status, [0, 0, 0]]);
  });
});

test.for([
  [CHAT, { error: { message: "Spent.", type: "rate_limit_exceeded", param: null, code: "rate_limit_exceeded" } }],
  ["/v1/messages", { type: "error", error: { type: "rate_limit_error", message: "Spent." } }],
  [
    "/v1beta/models/gpt-5:generateContent",
    {
      error: {
        code: 429,
        message: "Spent.",
        status: "RESOURCE_EXHAUSTED",
        details: [{ retryDelay: expect.stringMatching(/^\d+s$/) }],
      },
    },
  ],
  ["/api/chat", { error: "Spent." }],
])("a refusal of %s has the shape of that API's errors", async ([path, shape]) => {
  const rig = await rigOf(BARE, { refusal: { message: "Spent." } });
  await rig.limiter.limit("k", { cost: { $: 5 } });
  const { status, headers, seen } = await rig.call(ASK, path);
  expect([status, headers.get("content-type"), headers.has("retry-after")]).toEqual([429, "application/json", true]);
  expect(JSON.parse(seen)).toMatchObject(shape);
});

test("in middleware too, a key from the body is read from the JSON alone", async () => {
  const rig = await rigOf("Hono", { rules: "1/minute", key: ["body:metadata.user"] });
  const status = async (user) =>
    (await rig.call({ prompt: "&metadata.user=x ".repeat(50_000), metadata: { user } })).status;
  expect([await status("ann"), await status("bo"), await status("Ann"), await status({})]).toEqual([
    200, 200, 429, 400,
  ]);
});
