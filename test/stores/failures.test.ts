import { AsyncLocalStorage } from "node:async_hooks";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { limitMessages } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { serve } from "../support/server.ts";
import { onEveryStore, TOKENS } from "../support/stores.ts";
import { startWorkerd } from "../support/workerd.ts";

const TOKEN = "secret-token";
const HTML = "<!doctype html><title>Welcome</title>";
const failingOpen = (store, options) => new Limiter({ rules: "5/hour", store, onStoreError: "allow", ...options });

afterEach(() => vi.unstubAllGlobals());

async function answering(status, body) {
  const { url, stop } = await serve((_, response) =>
    response.writeHead(status).end(typeof body === "string" ? body : JSON.stringify(body)),
  );
  onTestFinished(stop);
  return { url, token: TOKEN };
}

const failureOf = (store) => new Limiter({ rules: "5/hour", store }).limit("k").catch((error) => error);

describe.for([
  ["upstashStore", upstashStore],
  ["remoteStore", remoteStore],
])("%s", ([, open]) => {
  test.for([
    [404, HTML],
    [404, { error: "Not found" }],
    [405, ""],
    [400, HTML],
    [301, ""],
    [501, HTML],
    [400, { error: "Bad request" }],
    [400, { error: "ERR unknown command 'EVALSHA'" }],
    [200, HTML],
    [200, "null"],
    [200, { version: "1.2.0" }],
    [200, { version: 1, status: "up" }],
  ])("an address that answers %i with %j is a mistake that no fallback hides", async ([status, body]) => {
    await expect(failingOpen(open(await answering(status, body))).limit("k")).rejects.toMatchObject({
      code: "rejected",
    });
  });

  test.for([408, 429, 502, 503])(
    "a page with status %i is an outage, and the error gives the status",
    async (status) => {
      const error = await failureOf(open(await answering(status, HTML)));
      expect(error).toMatchObject({ code: "unavailable", message: expect.stringContaining(`${status}`) });
    },
  );

  test("a redirect is a mistake too, and is not followed", async () => {
    const down = await answering(503, HTML);
    const { url, stop } = await serve((_, response) => response.writeHead(301, { location: down.url }).end());
    onTestFinished(stop);
    await expect(failingOpen(open({ url, token: TOKEN })).limit("k")).rejects.toMatchObject({ code: "rejected" });
  });

  test("a refused connection is named", async () => {
    const { url, stop } = await serve();
    await stop();
    expect((await failureOf(open({ url, token: TOKEN }))).message).toMatch(/cannot be reached: ECONNREFUSED/);
  });

  test("the error with which Next.js stops a prerender comes back as it is", async () => {
    const bailOut = Object.assign(new Error("Dynamic server usage"), { digest: "DYNAMIC_SERVER_USAGE" });
    vi.stubGlobal("fetch", (_, { cache }) => Promise.reject(cache === "no-store" ? bailOut : new Error("cached")));
    const limiter = failingOpen(open({ url: "https://store.invalid", token: TOKEN }));
    for (const key of "abcde") await expect(limiter.limit(key)).rejects.toBe(bailOut);
  });
});

test.for([200, 400, 403, 429])("a used-up Upstash plan under status %i is an outage that says so", async (status) => {
  const error = `ERR max requests limit exceeded. Limit: 500000, Usage: 500000. Token ${TOKEN}`;
  const onError = vi.fn();
  const limiter = failingOpen(upstashStore(await answering(status, { error })), { onError });
  // From the fourth call on the breaker answers, and still gives the reason.
  for (let n = 0; n < 5; n++) expect(await limiter.limit("k")).toMatchObject({ allowed: true, degraded: true });
  expect(onError.mock.calls.map(([{ message }]) => message)).toEqual(
    Array(5).fill(expect.stringMatching(/max requests limit exceeded.* Token …$/)),
  );
});

test("a gateway whose Free plan is used up gives Cloudflare's error number", async () => {
  expect(await failureOf(remoteStore(await answering(429, "error code: 1027")))).toMatchObject({
    code: "unavailable",
    message: "The gateway answered 429. Cloudflare error 1027.",
  });
});

test("a mistake in the gateway's own store is no outage to its clients either", async () => {
  const gateway = await answering(500, { code: "rejected", detail: "Bind the class GateObject." });
  expect((await failureOf(remoteStore(gateway))).code).toBe("rejected");
});

onEveryStore(
  (rig) => {
    const endpoint = () => rig.backend.front ?? { url: rig.backend.worker.url, token: TOKENS.EDGEGATE_TOKEN };
    const invocation = new AsyncLocalStorage();
    const whenSpent = (call) => invocation.run("spent", call).catch(({ code }) => code);

    function cappedLimiter() {
      const real = fetch;
      vi.stubGlobal("fetch", (...call) =>
        invocation.getStore() ? Promise.reject(new Error("Too many subrequests.")) : real(...call),
      );
      return failingOpen(rig.store, { name: rig.name() });
    }

    test("a request with no subrequests left fails alone, and another caller sends its batch in order", async () => {
      const limiter = cappedLimiter();
      const take = () => limiter.limit("k").then(({ remaining }) => remaining);
      expect(await Promise.all([whenSpent(take), whenSpent(take), take(), take()])).toEqual([
        "rejected",
        "rejected",
        4,
        3,
      ]);
    });

    test("such requests do not open the breaker", async () => {
      const limiter = cappedLimiter();
      for (const key of "abcde") expect(await whenSpent(() => limiter.limit(key))).toBe("rejected");
      expect(await limiter.limit("a")).toMatchObject({ remaining: 4, degraded: false });
    });

    test("such a request neither closes an open breaker nor uses up its probe", async () => {
      const limiter = cappedLimiter();
      const capped = fetch;
      vi.stubGlobal("fetch", () => Promise.reject(new Error("Network connection lost.")));
      for (const key of "abc") await limiter.limit(key);
      vi.stubGlobal("fetch", capped);
      vi.setSystemTime(Date.now() + 1000);
      expect(await whenSpent(() => limiter.limit("k"))).toBe("rejected");
      const decisions = await Promise.all([limiter.limit("k"), limiter.limit("k")]);
      expect(decisions.map(({ degraded }) => degraded)).toEqual([false, true]);
    });

    test("a socket with no subrequests left is closed, and its messages are not handled", async () => {
      const [socket, handler] = [{ send: vi.fn(), close: vi.fn() }, vi.fn()];
      const listen = limitMessages(socket, handler, { limiter: cappedLimiter(), key: "k" });
      await listen("first");
      await whenSpent(() => Promise.all([listen("second"), listen("third")]));
      expect([handler.mock.calls, socket.close.mock.calls]).toEqual([[["first"]], [[1013, "Connect again"]]]);
    });

    test.for(['"', "'"])("an address and a token in %s quotes are understood", async (mark) => {
      const { url, token } = endpoint();
      const store = rig.open({ url: `${mark}${url}${mark}`, token: ` ${mark}${token}${mark}\n` });
      expect((await new Limiter({ name: rig.name(), rules: "5/hour", store }).limit("k")).remaining).toBe(4);
    });
  },
  ["upstash", "remote"],
);

describe("in a Worker", () => {
  async function start(code, options) {
    const source = `import { Limiter } from "./src/index.ts";
      import { durableObjectStore } from "./src/cloudflare.ts";
      import { remoteStore } from "./src/stores/remote.ts";
      export { GateObject } from "./src/cloudflare.ts";
      const limiterOn = (store, onError) => new Limiter({ rules: "100/hour", store, onStoreError: "allow", onError });
      ${code}
      export default { fetch: (request, env) => answer(request, env).catch(({ code }) => code).then(Response.json) };`;
    const worker = await startWorkerd({ source, ...options });
    onTestFinished(worker.stop);
    return async (body) => (await worker.fetch("/", { method: "POST", body })).json();
  }

  // Local workerd has none of these limits, so the binding throws what the platform does.
  test("a Durable Object's failure is a refusal only if it is a flood, and otherwise keeps its reason", async () => {
    const ask = await start(`async function answer(request) {
      const thrown = Object.assign(new Error(await request.text()), { overloaded: true });
      const store = durableObjectStore({ idFromName() {}, getByName() { throw thrown; } });
      let heard;
      return { ...(await limiterOn(store, ({ message }) => { heard = message; }).limit("k")), heard };
    }`);
    for (const message of [
      "Durable Object storage operation exceeded timeout which caused object to be reset.",
      "Durable Object's isolate exceeded its memory limit and was reset.",
      "Exceeded allowed rows written in Durable Objects free tier.",
    ]) {
      expect(await ask(message)).toMatchObject({
        allowed: true,
        degraded: true,
        heard: expect.stringContaining(message),
      });
    }
    expect(await ask("Durable Object is overloaded. Too many requests queued.")).toMatchObject({
      allowed: false,
      reason: "limit",
      overloaded: true,
    });
    expect(await ask("Too many API requests by single worker invocation.")).toBe("rejected");
  });

  test("while the account's load stops new objects, those that answer still decide", async () => {
    const ask = await start(`let binding;
      async function answer(request, env) {
        binding ??= { idFromName() {}, getByName(name) {
          if (name.endsWith(":old")) return env.GATES.getByName(name);
          throw new Error("Your account is generating too much load on Durable Objects.");
        } };
        const limiter = limiterOn(durableObjectStore(binding), () => {});
        const { allowed, degraded } = await limiter.limit(await request.text(), { cost: 100 });
        return [allowed, degraded];
      }`);
    expect(await ask("old")).toEqual([true, false]);
    for (const key of "abcde") expect(await ask(key)).toEqual([true, true]);
    expect(await ask("old")).toEqual([false, false]);
  });

  test("a compatibility date at which requests share no promises decides them all, and names the mend once", async () => {
    const source = `import { Limiter } from "./src/index.ts";
      import { durableObjectStore } from "./src/cloudflare.ts";
      export { GateObject } from "./src/cloudflare.ts";
      export default { async fetch(request, env) {
        const limiter = new Limiter({ rules: "20/hour", store: durableObjectStore(env.GATES), timeoutMs: 60_000 });
        return new Response(null, { status: (await limiter.limit("k")).allowed ? 200 : 429 });
      } };`;
    const worker = await startWorkerd({ source, compatibilityDate: "2024-09-23" });
    onTestFinished(worker.stop);
    const responses = await Promise.all(Array.from({ length: 30 }, () => worker.fetch("/")));
    expect(responses.map(({ status }) => status).sort()).toEqual([...Array(20).fill(200), ...Array(10).fill(429)]);
    const warnings = () => worker.output.filter((line) => line.includes("handle_cross_request_promise_resolution"));
    await expect.poll(warnings, { timeout: 60_000 }).toHaveLength(1);
  });

  test("a batch that one invocation cannot send is sent by the next of its callers", async () => {
    // The first call holds the gate until five more have queued. The first two of those then find themselves spent.
    const ask = await start(`let [arrived, sent, binding] = [0, 0];
      async function answer(request, env) {
        arrived++;
        binding ??= { idFromName() {}, getByName: (name) => ({ async applyCall(text) {
          const turn = ++sent;
          while (arrived < 6) await scheduler.wait(5);
          if (turn === 2 || turn === 3) throw new Error("Too many API requests by single worker invocation.");
          return env.GATES.getByName(name).applyCall(text);
        } }) };
        return (await limiterOn(durableObjectStore(binding)).reserve("k")).remaining;
      }`);
    const answers = await Promise.all(Array.from({ length: 6 }, () => ask()));
    expect(answers.sort()).toEqual([96, 97, 98, 99, "rejected", "rejected"]);
  });

  test("remoteStore reaches a gateway through a service binding, and is the same store in each request", async () => {
    const gateway = await startWorkerd({ vars: { EDGEGATE: {}, ...TOKENS } });
    onTestFinished(gateway.stop);
    const relay = `export default { fetch: (request) => fetch("${gateway.url}" + new URL(request.url).pathname, request) };`;
    const ask = await start(
      `const stores = new Set();
      async function answer(request, env) {
        const store = remoteStore({ binding: env.LIMITS, token: await request.text() });
        return [(await limiterOn(store).limit("k")).remaining, stores.add(store).size];
      }`,
      { services: { LIMITS: relay } },
    );
    const token = TOKENS.EDGEGATE_TOKEN;
    expect([await ask(token), await ask(token), await ask("wrong")]).toEqual([[99, 1], [98, 1], "unauthorized"]);
  });

  test("a compatibility date from before fetch had the cache option still reaches its store", async () => {
    const gateway = await answering(401, { detail: "Heard." });
    const ask = await start(`const answer = () => limiterOn(remoteStore(${JSON.stringify(gateway)})).limit("k");`, {
      compatibilityDate: "2024-09-01",
    });
    expect(await ask()).toBe("unauthorized");
  });
});

test("a binding that is missing or is no service is refused", () => {
  expect(() => remoteStore({ binding: undefined, token: TOKEN })).toThrow(/url: .*service binding/);
  expect(() => remoteStore({ binding: "LIMITS", token: TOKEN })).toThrow(/binding: must be a service binding/);
});
