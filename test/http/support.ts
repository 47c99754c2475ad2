import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { Hono } from "hono";
import { afterEach, beforeEach, describe, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { cloudflareAddress, decisionFor, withRateLimit } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { START } from "../support/stores.ts";

export const CLIENT = "203.0.113.1";
export const ok = () => new Response("ok");
export const limiterOf = (rules, options) => new Limiter({ name: "api", rules, ...options });
export const remaining = async (limiter, key = CLIENT) => (await limiter.peek(key)).remaining;
export const deadStore = () => ({ apply: () => Promise.reject(new Error("down")) });
export const slots = (limit, window = "30s") => ({ algorithm: "concurrency", limit, window });

export function freezeClock(toFake = ["Date"]) {
  beforeEach(() => void vi.useFakeTimers({ toFake, now: START }));
  afterEach(() => void vi.useRealTimers());
}

/** The statuses of `count` requests, sent one after another. */
export async function statuses(count, send) {
  const seen = [];
  for (let n = 0; n < count; n++) seen.push((await send(n)).status);
  return seen;
}

/** Sends a path as it is written, where fetch would tidy it first. */
export async function rawStatus(port, path, headers = "") {
  const socket = connect(port, "127.0.0.1");
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}Connection: close\r\n\r\n`);
  return Number((await text(socket)).split(" ")[1]);
}

const ADAPTERS = {
  rateLimit: {
    requestOf: (c) => c.req.raw,
    wrap(layers, handler) {
      const app = new Hono();
      for (const options of layers) app.use(rateLimit(options));
      app.all("*", (c) => handler(c.req.raw, c.get("rateLimit")));
      app.onError((error) => {
        throw error;
      });
      return app.fetch;
    },
  },
  withRateLimit: {
    requestOf: (request) => request,
    wrap: (layers, handler) =>
      layers.reduceRight(
        (inner, options) => withRateLimit(inner, options),
        (request) => handler(request, decisionFor(request)),
      ),
  },
};

/**
 * Defines tests once for each adapter. `limited(layers, handler)` gives a function that sends a request through the
 * layers, outermost first. `requestOf` finds the request in what the option functions are given.
 */
export function onBothAdapters(define) {
  describe.for(Object.keys(ADAPTERS))("%s", (name) => {
    const { wrap, requestOf } = ADAPTERS[name];
    function limited(layers, handler = ok) {
      const app = wrap(
        [layers].flat().map((options) => ({ address: cloudflareAddress, ...options })),
        handler,
      );
      return async (path = "/", { ip = CLIENT, method, headers } = {}) =>
        app(new Request(`http://localhost${path}`, { method, headers: { "cf-connecting-ip": ip, ...headers } }));
    }
    define({ limited, requestOf });
  });
}
