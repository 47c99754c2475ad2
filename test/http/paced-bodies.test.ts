import { once } from "node:events";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { pacedFetch } from "../../src/adapters/http.ts";
import { serve } from "../support/server.ts";
import { startWorkerd } from "../support/workerd.ts";
import { freezeClock, limiterOf, slots } from "./support.ts";

freezeClock();

let upstream;
beforeEach(async () => {
  upstream = await serve(() => {});
});
afterEach(() => {
  vi.restoreAllMocks();
  return upstream.stop();
});

const left = async (limiter) => (await limiter.peek("k", { cost: 0 })).rules.map(({ remaining }) => remaining);
const lastNumber = async (response) => +(await response.text()).split(" ").at(-1);

/** A call whose upstream has written "one ". `source` is the upstream's end of the response. */
async function begin(limiter, options, status = 200, headers = {}) {
  const pending = pacedFetch(limiter, { key: "k", retries: 0, ...options })(`${upstream.url}/chat`);
  const [, source] = await once(upstream.server, "request");
  source.writeHead(status, headers).write("one ");
  return { source, response: await pending };
}

test("a slot is free once the headers have come", async () => {
  const limiter = limiterOf(slots(1));
  await begin(limiter);
  expect(await left(limiter)).toEqual([1]);
});

test.for([
  ["ends", ({ source, response }) => source.end("two") && response.text()],
  ["is cancelled", ({ response }) => response.body.cancel()],
  ["breaks off", ({ source, response }) => source.destroy() && expect(response.text()).rejects.toThrow()],
])("with hold, a slot is taken until the body %s", async ([, finish]) => {
  const limiter = limiterOf(slots(1));
  const call = await begin(limiter, { hold: "body" });
  expect([await left(limiter), call.response.url]).toEqual([[0], `${upstream.url}/chat`]);
  await finish(call);
  await expect.poll(() => left(limiter)).toEqual([1]);
});

test("a refusal holds no slot for its body", async () => {
  const limiter = limiterOf(slots(1));
  await begin(limiter, { hold: "body" }, 503);
  expect(await left(limiter)).toEqual([1]);
});

test.for(["headers", "body"])(
  "a streamed body flows to the caller, and is settled by its end (hold: %s)",
  async (hold) => {
    const limiter = limiterOf(["1000/hour", slots(1000)]);
    const { source, response } = await begin(limiter, { cost: 400, settle: lastNumber, hold });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    expect([(await reader.read()).value, (await left(limiter))[0]]).toEqual(["one ", 600]);
    source.end("30");
    expect([(await reader.read()).value, (await reader.read()).done]).toEqual(["30", true]);
    expect([await left(limiter), response.url]).toEqual([[970, 1000], `${upstream.url}/chat`]);
  },
);

test("a body that the caller never reads is settled all the same", async () => {
  const limiter = limiterOf("1000/hour");
  (await begin(limiter, { cost: 400, settle: lastNumber })).source.end("700");
  await expect.poll(() => left(limiter)).toEqual([300]);
});

test("a header settles without waiting for the body", async () => {
  const limiter = limiterOf("1000/hour");
  const settle = ({ headers }) => +headers.get("x-used");
  const { source, response } = await begin(limiter, { cost: 400, settle }, 200, { "x-used": 5 });
  expect(await left(limiter)).toEqual([995]);
  source.end("two");
  expect(await response.text()).toBe("one two");
});

test("a caller who cancels stops the download, and half a body settles nothing", async () => {
  const warn = vi.spyOn(console, "warn");
  const limiter = limiterOf("1000/hour");
  const { source, response } = await begin(limiter, { cost: 400, settle: lastNumber });
  await Promise.all([once(source, "close"), response.body.cancel()]);
  expect([await left(limiter), warn.mock.calls]).toEqual([[600], []]);
});

test.for([
  ["gives nothing", () => undefined, []],
  ["throws", (copy) => copy.json(), [[expect.stringMatching(/stays charged: SyntaxError$/)]]],
  ["gives no cost", () => Number.NaN, [[expect.stringMatching(/stays charged: .*not NaN/)]]],
])("if settle %s, the estimate stands and the body is whole", async ([, settle, warnings]) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const limiter = limiterOf("1000/hour");
  const { source, response } = await begin(limiter, { cost: 400, settle });
  source.end("two");
  expect([await response.text(), await left(limiter), warn.mock.calls]).toEqual(["one two", [600], warnings]);
});

test.for([
  ["an estimate is given back", { settle: lastNumber }, 1000],
  ["a fixed cost stays charged", {}, 600],
])("after a refusal %s", async ([, options, remaining]) => {
  const limiter = limiterOf("1000/hour");
  await begin(limiter, { cost: 400, ...options }, 429, { "retry-after": 0 });
  expect(await left(limiter)).toEqual([remaining]);
});

test("on Workers a body is held, settled and passed on", async () => {
  const source = `
    import { pacedFetch } from "./src/adapters/http.ts";
    import { Limiter } from "./src/index.ts";
    const limiter = new Limiter({ rules: ["1000/hour", { algorithm: "concurrency", limit: 400, window: "1h" }] });
    const paced = pacedFetch(limiter, { key: "k", cost: 400, hold: "body", settle: async (copy) => (await copy.text()).length });
    const left = async () => (await limiter.peek("k", { cost: 0 })).rules.map(({ remaining }) => remaining);
    export default {
      async fetch(_request, env) {
        const response = await paced(env.UPSTREAM);
        return Response.json([(await left())[1], await response.text(), await left(), response.url]);
      },
    };`;
  upstream.server.on("request", (_request, response) => response.end("seven b"));
  const worker = await startWorkerd({ source, objects: {}, vars: { UPSTREAM: upstream.url } });
  onTestFinished(() => worker.stop());
  expect(await (await worker.fetch("/")).json()).toEqual([0, "seven b", [993, 400], `${upstream.url}/`]);
});

test("a fetch that answers or throws at once, as a mock does, is paced like any other", async () => {
  const limiter = limiterOf(slots(1));
  const fetch = vi.fn(() => new Response("ok"));
  fetch.mockImplementationOnce(() => JSON.parse("{"));
  const paced = pacedFetch(limiter, { fetch, maxWaitMs: 0 });
  await expect(paced(upstream.url)).rejects.toThrow(SyntaxError);
  expect(await (await paced(upstream.url)).text()).toBe("ok");
});
