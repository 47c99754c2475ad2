import { afterAll, beforeAll, expect, test } from "vitest";
import { startWorkerd } from "../support/workerd.ts";

// A local workerd has no cap on connections, so the upstream counts them, and answers only when told to.
const source = `
  import { pacedFetch } from "./src/adapters/http.ts";
  import { Limiter } from "./src/index.ts";
  const gcra = { algorithm: "gcra", limit: 50, window: "1000ms" };
  const until = async (isDone) => { while (!isDone()) await scheduler.wait(5); };

  function upstream() {
    const seen = { open: 0, most: 0, sent: 0, answers: false };
    async function fetch() {
      seen.sent++;
      seen.most = Math.max(seen.most, ++seen.open);
      await until(() => seen.answers);
      seen.open--;
      return new Response();
    }
    return { seen, fetch };
  }

  async function slowCalls(hosts) {
    const { seen, fetch } = upstream();
    const turns = [];
    const onDecision = ({ decision }) => turns.push(decision.receipt.at);
    const paced = pacedFetch(new Limiter({ name: "slow" + hosts, rules: gcra, onDecision }), { fetch });
    const calls = Array.from({ length: 14 }, (_, n) => paced("https://" + (n % hosts) + ".example.com"));
    await until(() => seen.open >= 5);
    await scheduler.wait(400);
    const endedAt = Date.now();
    seen.answers = true;
    await Promise.all(calls);
    const later = turns.filter((at) => at >= endedAt);
    return { ...seen, later: later.length, leastGap: Math.min(...later.slice(1).map((at, n) => at - later[n])) };
  }

  const shared = upstream();
  const sharedFetch = pacedFetch(new Limiter({ name: "shared", rules: "100/s" }), { fetch: shared.fetch });

  const cases = {
    one: () => slowCalls(1),
    three: () => slowCalls(3),
    async shared() {
      const call = sharedFetch("https://example.com");
      await until(() => (shared.seen.answers ||= shared.seen.open === 12));
      return (await call).status;
    },
    async nested() {
      const inner = pacedFetch(new Limiter({ name: "inner", rules: "100/s" }), { fetch: async () => new Response() });
      const outer = pacedFetch(new Limiter({ name: "outer", rules: "100/s" }), { fetch: inner });
      return (await Promise.all(Array.from({ length: 12 }, () => outer("https://example.com")))).length;
    },
    async leaving() {
      const { seen, fetch } = upstream();
      const limiter = new Limiter({ name: "leaving", rules: "5/hour" });
      const call = (options, init) => pacedFetch(limiter, { fetch, ...options })("https://example.com", init);
      const five = Array.from({ length: 5 }, () => call());
      const late = call({ maxWaitMs: 20 }).catch(({ name }) => name);
      const aborted = call({}, { signal: AbortSignal.timeout(20) }).catch(({ name }) => name);
      const ends = [await late, await aborted];
      seen.answers = true;
      await Promise.all(five);
      return ends;
    },
  };
  export default { fetch: async ({ url }) => Response.json(await cases[new URL(url).pathname.slice(1)]()) };`;

let worker;
beforeAll(async () => {
  worker = await startWorkerd({ source, objects: {} });
});
afterAll(() => worker?.stop());
const run = async (name) => (await worker.fetch(`/${name}`)).json();

test("calls that wait behind slow ones take their turns once a connection is free, and so stay spaced", async () => {
  const { most, sent, later, leastGap } = await run("one");
  expect([most, sent]).toEqual([5, 14]);
  expect(later).toBeGreaterThanOrEqual(9);
  expect(leastGap).toBeGreaterThanOrEqual(20);
});

test("calls to several hosts share the invocation's connections", async () => {
  const { most, sent, later } = await run("three");
  expect([most, sent]).toEqual([5, 14]);
  expect(later).toBeGreaterThanOrEqual(9);
});

test("requests that share a paced fetch each have connections of their own", async () => {
  expect(await Promise.all(Array.from({ length: 12 }, () => run("shared")))).toEqual(Array(12).fill(200));
});

test("a paced fetch can send through another", async () => {
  expect(await run("nested")).toBe(12);
});

test("a call that waits for a connection still ends at maxWaitMs, or when it is aborted", async () => {
  expect(await run("leaving")).toEqual(["RateLimitError", "TimeoutError"]);
});
