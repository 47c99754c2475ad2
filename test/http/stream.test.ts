// On Workers a body that holds a slot is copied by the runtime's own streams, which other runtimes lack.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startWorkerd } from "../support/workerd.ts";

const source = `
  import { withRateLimit } from "./src/adapters/http.ts";
  import { Limiter } from "./src/index.ts";
  const bytes = (text) => new TextEncoder().encode(text);
  const stream = (type) => new ReadableStream({
    type,
    async start(controller) {
      controller.enqueue(bytes("one "));
      if (!type) controller.enqueue(bytes(""));
      await scheduler.wait(1);
      controller.enqueue(bytes("two"));
      await scheduler.wait(1);
      controller.close();
    },
  });
  const BODIES = {
    text: () => new Response("one two"),
    "a stream": () => new Response(stream()),
    "a byte stream": () => new Response(stream("bytes")),
    "a transformed stream": () => new Response(stream().pipeThrough(new TransformStream())),
    "text with a wrong length": () => new Response("one two", { headers: { "content-length": "3" } }),
    large: () => new Response(new Uint8Array(2_000_000)),
  };
  const limiter = new Limiter({ rules: { algorithm: "concurrency", limit: 1, window: "1h" } });
  const brief = new Limiter({ rules: { algorithm: "concurrency", limit: 1, window: "60ms" } });
  const stalling = withRateLimit(BODIES.large, { limiter: brief, key: "k" });
  const limited = withRateLimit((request) => BODIES[request.headers.get("body")](), { limiter });
  export default {
    async fetch(request, ...rest) {
      if (request.headers.has("body")) return limited(request, ...rest);
      const reader = (await stalling(request)).body.getReader();
      const held = !(await brief.peek("k")).allowed;
      await reader.read();
      const freed = (await brief.wait("k", { maxWaitMs: 1500 })).allowed;
      await reader.cancel();
      return Response.json({ held, freed });
    },
  };`;

let worker;
beforeAll(async () => {
  worker = await startWorkerd({ source, objects: {} });
});
afterAll(() => worker?.stop());

test.for(["text", "a stream", "a byte stream", "a transformed stream", "text with a wrong length"])(
  "a body that is %s arrives whole, and frees its slot",
  async (body) => {
    const read = async () =>
      (await worker.fetch("/", { headers: { body }, signal: AbortSignal.timeout(20_000) })).text();
    expect([await read(), await read()]).toEqual(["one two", "one two"]);
  },
);

test("a reader that stops loses its slot", async () => {
  expect(await (await worker.fetch("/")).json()).toEqual({ held: true, freed: true });
});
