import { gzipSync } from "node:zlib";
import { afterEach, expect, test, vi } from "vitest";
import { pacedFetch, withRateLimit } from "../../src/adapters/http.ts";
import { CLIENT, freezeClock, limiterOf, onBothAdapters, remaining, slots } from "./support.ts";

freezeClock();
afterEach(() => vi.restoreAllMocks());

const MB = new Uint8Array(1024 * 1024);
const TOKENS = { limit: 1000, window: "1h", unit: "tokens" };
const lengthOf = async (response) => (await response.text()).length;
const packed = (body, coding) => () => new Response(body, { headers: { "content-encoding": coding } });

/** A response of `count` chunks, each made when it is asked for. */
function download(count, chunk = MB) {
  const source = { made: 0 };
  const pull = (controller) => (source.made++ < count ? controller.enqueue(chunk) : controller.close());
  return Object.assign(source, { answer: () => new Response(new ReadableStream({ pull }, { highWaterMark: 0 })) });
}

async function sizeOf({ body }) {
  let size = 0;
  for await (const chunk of body) size += chunk.length;
  return size;
}

onBothAdapters(({ limited }) => {
  test.for([
    ["4e1", 40],
    ["4E+1", 40],
    ["+40", 40],
    ["40.", 40],
    [".5", 1],
    ["1.35e-05", 1],
    ["1e999", 1000],
    ["-4", 7],
    ["0x10", 7],
    ["4e", 7],
  ])("a cost header of %s charges %i", async ([text, charged]) => {
    const limiter = limiterOf("1000/hour");
    await limited(
      { limiter, cost: 7, settle: "header:x-cost" },
      () => new Response(null, { headers: { "x-cost": text } }),
    )();
    expect(await remaining(limiter)).toBe(1000 - charged);
  });

  test.for([
    ["gives nothing", () => undefined, 7],
    ["throws", (response) => response.json(), 7],
    ["gives nothing for a table", () => undefined, { tokens: 7 }],
  ])("an outage costs nothing when settle %s", async ([, settle, cost]) => {
    const warn = vi.spyOn(console, "warn");
    const limiter = limiterOf(cost === 7 ? ["1000/hour", TOKENS] : TOKENS);
    await (await limited({ limiter, cost, settle }, () => new Response("<h1>", { status: 503 }))()).text();
    expect([await remaining(limiter), warn.mock.calls]).toEqual([1000, []]);
  });

  test.for([
    ["1000/hour", 7, Number.NaN],
    [TOKENS, { tokens: 7 }, { tokens: Number.NaN }],
    [TOKENS, { tokens: 7 }, { tokens: null }],
  ])("an outage costs nothing of %j if settle finds no number in its page", async ([rules, cost, found]) => {
    const limiter = limiterOf(rules);
    const response = await limited(
      { limiter, cost, settle: () => found },
      () => new Response("Down", { status: 503 }),
    )();
    await response.text();
    expect(await remaining(limiter)).toBe(1000);
  });

  test("the headers of a body that is whole at once show the settled figures", async () => {
    const response = await limited(
      { limiter: limiterOf("1000/hour"), settle: lengthOf },
      packed("12345", "identity"),
    )();
    expect(response.headers.get("x-ratelimit-remaining")).toBe("995");
  });

  test("each of two layers reads the whole body", async () => {
    const limiters = [limiterOf("1000/hour", { name: "a" }), limiterOf("1000/hour", { name: "b" })];
    const send = limited(
      limiters.map((limiter) => ({ limiter, settle: lengthOf })),
      packed(gzipSync("12345"), "gzip"),
    );
    expect(await (await send()).bytes()).toEqual(new Uint8Array(gzipSync("12345")));
    expect(await Promise.all(limiters.map((limiter) => remaining(limiter)))).toEqual([995, 995]);
  });

  test.for([
    ["corrupt", "gzip", Buffer.concat([gzipSync("a long text").subarray(0, 12), Buffer.alloc(30, 255)])],
    ["cut short", "gzip", gzipSync("a long text").subarray(0, 15)],
    ["in an unknown coding", "compress", Buffer.from("abc")],
  ])("a body that is %s is no success, and reaches the client as it is", async ([, coding, body]) => {
    vi.spyOn(console, "warn").mockImplementation(() => {});
    const limiter = limiterOf("5/hour");
    const success = async (response) => !(await response.text()).includes("Wrong");
    const response = await limited({ limiter, count: "failures", success }, packed(body, coding))();
    expect([body.equals(await response.bytes()), await remaining(limiter)]).toEqual([true, 4]);
  });

  test("a function may read a body of any size chunk by chunk", async () => {
    const limiter = limiterOf("1000/hour");
    const settle = async (response) => (await sizeOf(response)) / MB.length;
    expect(await sizeOf(await limited({ limiter, settle }, download(100).answer)())).toBe(100 * MB.length);
    expect(await remaining(limiter)).toBe(900);
  });

  test.for([
    ["large", MB, 3],
    ["tiny", Uint8Array.of(1), 5000],
  ])("a function does not get far ahead of a client that reads nothing, in %s chunks", async ([, chunk, most]) => {
    const source = download(Number.POSITIVE_INFINITY, chunk);
    const response = await limited({ limiter: limiterOf("1000/hour"), settle: sizeOf }, source.answer)();
    expect(source.made).toBeLessThan(most);
    await response.body.cancel();
  });

  test("a function that is slow to read holds nothing back, and loses its copy before that fills the memory", async () => {
    vi.spyOn(console, "warn").mockImplementation(() => {});
    const limiter = limiterOf("1000/hour");
    const late = Promise.withResolvers();
    const settle = (response) => late.promise.then(() => sizeOf(response));
    const { body } = await limited({ limiter, cost: 7, settle }, download(40).answer)();
    let size = 0;
    for await (const chunk of body) {
      size += chunk.length;
      if (size === 40 * MB.length) late.resolve();
    }
    expect(await remaining(limiter)).toBe(993);
  });

  test("an estimator's refusal costs no layer anything", async () => {
    const [outer, inner] = [limiterOf("5/hour", { name: "a" }), limiterOf(["5/hour", slots(5)], { name: "b" })];
    const llm = async () => new Response(null, { status: 413 });
    expect((await limited([{ limiter: outer }, { limiter: inner, llm }])()).status).toBe(413);
    expect([await remaining(outer), await remaining(inner, CLIENT)]).toEqual([5, 5]);
  });
});

test("pacedFetch decodes for settle what its fetch has left compressed", async () => {
  const limiter = limiterOf("1000/hour");
  const fetch = async () => packed(gzipSync("12345"), "gzip")();
  await (await pacedFetch(limiter, { key: "k", settle: lengthOf, fetch })("http://localhost")).bytes();
  expect(await remaining(limiter, "k")).toBe(995);
});

test("a handler that never answers keeps its slot while its client waits, and for one lease after that", async () => {
  vi.useFakeTimers({ now: Date.now() });
  const limiter = limiterOf(slots(1, "30s"));
  const client = new AbortController();
  withRateLimit(() => new Promise(() => {}), { limiter, key: "k" })(new Request("http://localhost", client));
  const freeAfter = (ms) => vi.advanceTimersByTimeAsync(ms).then(() => remaining(limiter, "k"));
  expect(await freeAfter(100_000)).toBe(0);
  client.abort();
  expect([await freeAfter(10_000), await freeAfter(20_000)]).toEqual([0, 1]);
});
