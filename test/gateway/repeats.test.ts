import { describe, expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { skipRedis } from "../support/redis.ts";
import { ownGateway, PATIENT, policy, sharedUpstash, TOKEN } from "./rig.ts";

/**
 * Each request goes to a new gateway, as if to another isolate. With the header `x-store: down` its store calls never
 * arrive, and with `x-store: lossy` their replies never do.
 */
const UNRELIABLE = `import { createGateway } from "./src/cloudflare.ts";
  import worker from "./test/support/worker.ts";
  export { GateObject } from "./test/support/worker.ts";
  let trouble;
  async function overBadLine(send) {
    const reply = trouble === "down" ? undefined : await send();
    if (trouble) throw new Error("Network connection lost.");
    return reply;
  }
  const realFetch = fetch;
  globalThis.fetch = (...args) => overBadLine(() => realFetch(...args));
  const objectsOf = ({ GATES }) => ({
    idFromName() {},
    getByName: (name) => ({ applyCall: (text) => overBadLine(() => GATES.getByName(name).applyCall(text)) }),
  });
  const kept = createGateway();
  export default {
    fetch(request, env, context) {
      if (request.url.includes("/__test/")) return worker.fetch(request, env, context);
      trouble = request.headers.get("x-store");
      env.objects ??= objectsOf(env);
      const gateway = request.headers.has("x-same-isolate") ? kept : createGateway();
      return gateway.fetch(request, { ...env, GATES: env.objects }, context);
    },
  };`;

const policies = [
  policy("jobs", "100/hour", { onStoreError: "deny" }),
  policy("memory", "100/hour"),
  policy("allow", "100/hour", { onStoreError: "allow" }),
  policy("local", "100/hour", { local: { slack: 20 } }),
  policy("slots", { algorithm: "concurrency", limit: 100 }),
];
const job = { policy: "jobs", key: "k" };

function onEachStore(start) {
  async function open() {
    const gateway = await start();
    const post = (route, body, headers) =>
      gateway.send(`/_edgegate/v1/${route}`, {
        method: "POST",
        headers: { authorization: `Bearer ${TOKEN}`, ...headers },
        body: JSON.stringify(body),
      });
    const used = async (target) => 100 - (await gateway.ask("peek", target)).remaining;
    return { gateway, post, used };
  }

  test("an id in the body and one in the header, quoted or not, are the same call", async () => {
    const { gateway, post, used } = await open();
    const answers = [
      await post("limit", { ...job, cost: 100, id: 7 }),
      await post("limit", { ...job, cost: 100 }, { "idempotency-key": "7" }),
      await post("limit", { ...job, cost: 100, id: "7", maxWaitMs: 10 }, { "idempotency-key": '"7"' }),
      await post("limit", { ...job, id: "8" }),
    ];
    expect(answers.map(({ body }) => body.allowed)).toEqual([true, true, true, false]);
    await gateway.ask("settle", { receipt: answers[1].body.receipt, cost: 60 });
    await gateway.ask("settle", { receipt: answers[0].body.receipt, cost: 60 });
    expect(await used(job)).toBe(60);
  });

  test("an id that is empty, too long or unlike the header's is refused, and charges nothing", async () => {
    const { post, used } = await open();
    const answers = [
      await post("limit", { ...job, id: "" }),
      await post("limit", { ...job, id: "a" }, { "idempotency-key": "b" }),
      await post("limit", job, { "idempotency-key": "k".repeat(2000) }),
    ];
    expect([answers.map(({ body }) => body.field), await used(job)]).toEqual([["id", "id", "Idempotency-Key"], 0]);
  });

  test("with calls and replies lost at random and every call retried, each is charged once", async () => {
    const { gateway, post, used } = await open();
    const random = seeded(1);
    const statuses = [];
    for (let call = 0; call < 30; call++) {
      do {
        const trouble = random.pick([{}, { "x-store": "lossy" }, { "x-store": "down" }]);
        statuses.push((await post("limit", job, { "idempotency-key": `call ${call}`, ...trouble })).status);
        await gateway.advance(1000);
      } while (statuses.at(-1) === 503);
    }
    expect([new Set(statuses), await used(job)]).toEqual([new Set([200, 503]), 30]);
  });

  test.for(["down", "lossy"])("a correction while the store is %s is a 503, and the retry works", async (trouble) => {
    const { gateway, post, used } = await open();
    const corrections = [
      ["settle", "memory", { cost: 4 }, 14],
      ["settle", "jobs", { cost: 25 }, 35],
      ["refund", "allow", {}, 10],
      ["release", "slots", {}, 10],
    ];
    for (const [route, name, more, left] of corrections) {
      const target = { policy: name, key: "k" };
      await gateway.ask("limit", { ...target, cost: 10 });
      const body = { receipt: (await gateway.ask("limit", { ...target, cost: 10 })).receipt, ...more };
      const failed = await post(route, body, { "x-same-isolate": "1", "x-store": trouble });
      expect([failed.status, failed.headers["retry-after"]]).toEqual([503, "1"]);
      expect([(await post(route, body, { "x-same-isolate": "1" })).status, await used(target)]).toEqual([200, left]);
      expect([(await post(route, body)).status, await used(target)]).toEqual([200, left]);
    }
  });

  test("a local decision that is refunded where it was made, and again elsewhere, is refunded once", async () => {
    const { post, used } = await open();
    const target = { policy: "local", key: "k" };
    await post("limit", { ...target, cost: 5, id: "exact" });
    const { local, receipt } = (await post("limit", { ...target, cost: 10 }, { "x-same-isolate": "1" })).body;
    await post("refund", { receipt }, { "x-same-isolate": "1" });
    await post("refund", { receipt });
    expect([local, await used(target)]).toEqual([true, 5]);
  });

  test("a local decision does not pass for the end of an outage", async () => {
    const { gateway, post } = await open();
    const inOutage = { "x-same-isolate": "1", "x-store": "down" };
    // An isolate gives slack once it has checked in.
    await post("limit", { policy: "local", key: "k" }, { "x-same-isolate": "1" });
    await post("limit", job, inOutage);
    expect((await post("limit", { policy: "local", key: "k" }, inOutage)).body.local).toBe(true);
    await post("limit", job, inOutage);
    await post("limit", job, { "x-same-isolate": "1" });
    await expect.poll(() => gateway.events("store-recovered"), PATIENT).toMatchObject([{ failures: 2 }]);
  });

  test("a charge that memory took in an outage is corrected there, and never in the store", async () => {
    const { gateway, post, used } = await open();
    const target = { policy: "memory", key: "k" };
    const inOutage = { "x-same-isolate": "1", "x-store": "down" };
    await gateway.ask("limit", { ...target, cost: 10 });
    const { receipt } = (await post("limit", { ...target, cost: 10 }, inOutage)).body;
    expect((await post("settle", { receipt, cost: 4 }, inOutage)).status).toBe(200);
    expect([(await post("peek", target, inOutage)).body.remaining, await used(target)]).toEqual([96, 10]);
  });
}

describe("on Durable Objects", () => onEachStore(() => ownGateway({ policies }, { source: UNRELIABLE })));

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();
  onEachStore(async () => {
    await upstash.redis.command("FLUSHALL");
    return ownGateway({ policies, store: "upstash" }, { ...upstash.options(), source: UNRELIABLE });
  });
});
