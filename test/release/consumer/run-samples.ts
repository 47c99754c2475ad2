// Runs the docs' samples in a Worker, with the globals that sample-globals.d.ts declares, and reports what each did.
import { env } from "cloudflare:workers";
import { Limiter, memoryStore } from "edgegate";
import { Hono } from "hono";

const realFetch = fetch;
// No frame may end in the middle of a sample.
Date.now = () => Date.UTC(2046, 0, 1);

function provideGlobals(report) {
  const store = memoryStore();
  const onDecision = ({ key, cost, decision }) =>
    report.decisions.push([key, cost, decision.allowed, decision.remaining]);
  Object.assign(globalThis, {
    app: new Hono(),
    env,
    limiter: new Limiter({ name: "given", rules: "5000/hour", store, onDecision }),
    process: { env: { ...env, OPENAI_API_KEY: "key", REDIS_TOKEN: "token" } },
    request: new Request("http://localhost/"),
    signal: new AbortController().signal,
    store,
    userId: "user:42",
    async fetch(input, init) {
      const url = input.url ?? `${input}`;
      if (url.startsWith(env.UPSTASH_REDIS_REST_URL)) return realFetch(input, init);
      report.fetched.push(url);
      return Response.json(url.includes("/rows") ? [1, 2, 3] : { tokens: 212 });
    },
  });
}

/** Sends a request to the sample's default export, or else to the app that it may have added to. */
async function answerOf(handler, context) {
  const init = { method: "POST", headers: { "cf-connecting-ip": "203.0.113.1" } };
  const response = await handler.fetch(new Request("http://localhost/login", init), env, context);
  return [response.status, response.headers.get("ratelimit-policy")];
}

/** `samples` holds a function that imports each. */
export function sampleRunner(samples) {
  return {
    async fetch(_request, _env, context) {
      const reports = {};
      for (const [name, load] of Object.entries(samples)) {
        const report = { decisions: [], fetched: [] };
        reports[name] = report;
        provideGlobals(report);
        try {
          report.answer = await answerOf((await load()).default ?? globalThis.app, context);
          report.left = (await globalThis.limiter.peek(globalThis.userId)).remaining;
          report.gates = globalThis.store.size;
        } catch (error) {
          report.error = error.name;
          report.message = error.message;
        }
      }
      return Response.json(reports);
    },
  };
}
