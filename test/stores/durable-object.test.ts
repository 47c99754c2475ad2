import { expect, onTestFinished, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { passing } from "../support/limits.ts";
import { onEveryStore, START } from "../support/stores.ts";
import { control, startWorkerd } from "../support/workerd.ts";

onEveryStore(
  (rig) => {
    const ask = (name, body) => control(rig.backend.worker, name, body);
    async function setUp(rules) {
      const limiter = new Limiter({ name: rig.name(), rules, store: rig.open({ refusalCache: false }) });
      await ask("counts");
      return [limiter, { gate: `${limiter.name}:k` }];
    }

    test("each allowed call writes one row, the first sets the alarm, and refusals and peeks write nothing", async () => {
      const [limiter] = await setUp(["5/minute", "100/hour"]);
      await passing(limiter, 5);
      expect(await ask("counts")).toEqual({ calls: 5, rows: 5, alarms: 1 });
      await passing(limiter, 5);
      await Promise.all([limiter.peek("k"), limiter.peek("new"), limiter.limit("new", { cost: 9 })]);
      expect(await ask("counts")).toEqual({ calls: 8, rows: 0, alarms: 0 });
    });

    test("counts survive eviction, and a later charge leaves the alarm alone", async () => {
      const [limiter, gate] = await setUp("3/minute");
      await passing(limiter, 2);
      await ask("evict", gate);
      expect(await passing(limiter, 3)).toBe(1);
      expect((await ask("counts")).alarms).toBe(1);
    });

    test("an early or repeated alarm keeps a live gate and re-arms itself", async () => {
      const [limiter, gate] = await setUp("2/minute");
      await limiter.limit("k");
      await rig.advance(50_000);
      await limiter.limit("k");
      await rig.advance(10_000);
      await ask("alarm", gate);
      await ask("alarm", gate);
      expect((await ask("inspect", gate)).alarm).toBe(START + 120_000);
      expect(await passing(limiter, 2)).toBe(1);
    });

    test("lifting a long block brings the clean-up forward", async () => {
      const [limiter, gate] = await setUp("2/minute");
      await limiter.block("k", "300d");
      await limiter.unblock("k");
      expect(await ask("inspect", gate)).toEqual({ rows: {}, alarm: null });
      await limiter.limit("k");
      await limiter.block("k", "300d");
      await limiter.unblock("k");
      expect((await ask("inspect", gate)).alarm).toBe(START + 60_000);
    });

    test("a message from a newer version is not applied", async () => {
      const worker = await startWorkerd({
        source: `export { GateObject } from "./src/cloudflare.ts";
          export default { fetch: async (request, env) => new Response(await env.GATES.getByName("g").applyCall('{"version":4}')) };`,
      });
      onTestFinished(worker.stop);
      expect(await (await worker.fetch("/")).json()).toEqual({ version: 3 });
    });
  },
  ["durable-object"],
);

/** Runs code in a Worker whose binding is LIMITS, and returns its result. */
async function inWorker(code) {
  const source = `import { Limiter } from "./src/index.ts";
    import { durableObjectStore } from "./src/cloudflare.ts";
    export { GateObject } from "./src/cloudflare.ts";
    export default { async fetch(request, env) { return Response.json(await (async () => { ${code} })()); } };`;
  const worker = await startWorkerd({ source, objects: { LIMITS: "GateObject" } });
  onTestFinished(worker.stop);
  return async () => (await worker.fetch("/")).json();
}

test("the runtime's own alarm deletes a recovered gate's storage", async () => {
  const source = `import { Limiter } from "./src/index.ts";
    import { durableObjectStore, GateObject as Real } from "./src/cloudflare.ts";
    export class GateObject extends Real { rows() { return [...this.ctx.storage.kv.list()].length; } }
    export default { async fetch(request, env) {
      const limiter = new Limiter({ rules: "1/100ms", store: durableObjectStore(env.GATES) });
      return Response.json(request.method === "POST" ? await limiter.limit("k") : await env.GATES.getByName("default:k").rows());
    } };`;
  const worker = await startWorkerd({ source });
  onTestFinished(worker.stop);
  expect(await (await worker.fetch("/", { method: "POST" })).json()).toMatchObject({ allowed: true });
  await expect.poll(async () => (await worker.fetch("/")).json(), { timeout: 60_000 }).toBe(0);
});

test("reservations made at once get their turns in the order of calling", async () => {
  const run = await inWorker(`
    const limiter = new Limiter({ rules: "1/hour", store: durableObjectStore(env.LIMITS), timeoutMs: 60000 });
    const turns = await Promise.all(Array.from({ length: 600 }, () => limiter.reserve("k")));
    return turns.map(({ receipt }) => (receipt.at - turns[0].receipt.at) / 3600000);`);
  expect(await run()).toEqual(Array.from({ length: 600 }, (_, n) => n));
});

test("an overloaded object is a refusal, even for a limiter that fails open", async () => {
  // workerd never overloads, so the binding here throws what the platform documents.
  const run = await inWorker(`
    const flooded = { idFromName() {}, getByName() { throw Object.assign(new Error("overloaded"), { overloaded: true }); } };
    return new Limiter({ rules: "5/hour", store: durableObjectStore(flooded), onStoreError: "allow" }).limit("k");`);
  expect(await run()).toMatchObject({
    allowed: false,
    reason: "limit",
    retryAfterMs: 1000,
    degraded: false,
    overloaded: true,
  });
});

test("the location hint and the jurisdiction reach the binding", async () => {
  // workerd has no jurisdictions.
  const run = await inWorker(`
    const seen = [];
    const within = { getByName: (name, options) => (seen.push(options), env.LIMITS.getByName(name, options)) };
    const binding = { idFromName() {}, jurisdiction: (name) => (seen.push(name), within) };
    const store = durableObjectStore(binding, { locationHint: "WEUR", jurisdiction: "eu" });
    return [(await new Limiter({ rules: "5/hour", store }).limit("k")).remaining, ...seen];`);
  expect(await run()).toEqual([4, "eu", { locationHint: "weur" }]);
});

test("a binding to another class is an error that no fallback hides", async () => {
  const source = `import { DurableObject } from "cloudflare:workers";
    import { Limiter } from "./src/index.ts";
    import { durableObjectStore } from "./src/cloudflare.ts";
    export class Other extends DurableObject {}
    export default { fetch: (request, env) => new Limiter({ rules: "1/s", store: durableObjectStore(env.GATES), onStoreError: "allow" })
      .limit("k").then(Response.json, ({ code, message }) => Response.json({ code, message })) };`;
  const worker = await startWorkerd({ source, objects: { GATES: "Other" } });
  onTestFinished(worker.stop);
  expect(await (await worker.fetch("/")).json()).toEqual({
    code: "rejected",
    message: expect.stringContaining("Bind the class GateObject"),
  });
});
