import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { skipRedis } from "../support/redis.ts";
import { START } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { ADMIN, from, ownGateway, PATIENT, policy, sharedGateway, sharedUpstash, TOKEN } from "./rig.ts";

const DAY = 86_400_000;
const HASH = expect.stringMatching(/^#[\da-f]{32}$/);
const config = {
  policies: [
    policy("api", "2/minute", { key: "header:x-api-key", tiers: { free: "1/minute", pro: "5/minute" } }),
    policy("site", "2/minute"),
    policy("open", []),
  ],
};
const customer = { policy: "api", key: "hunter2" };
const asCustomer = from("203.0.113.7", { "x-api-key": "hunter2" });

async function manage(gateway, route, body) {
  const { found: _found, ...answer } = await gateway.ask(route, body, ADMIN);
  expect(answer).toEqual({ ok: true, key: expect.any(String) });
}

function onEachStore(start) {
  test("an assigned tier reaches a refused customer's next request, and keeps what was used", async () => {
    const gateway = await start();
    expect(await gateway.statuses(3, "/api/", asCustomer)).toEqual([200, 200, 429]);
    await manage(gateway, "assign", { ...customer, tier: " PRO" });
    expect(await gateway.passed(5, "/api/", asCustomer)).toBe(3);
    for (const route of ["peek", "limit", "state"]) {
      const { limit, assignment } = await gateway.ask(route, { ...customer, tier: "free" });
      expect([limit, assignment]).toEqual([5, { tier: "pro" }]);
    }
    expect(await gateway.ask("assignments")).toEqual({
      entries: [{ policy: "api", key: HASH, madeAt: START, tier: "pro" }],
    });
  });

  test("assigned rules outlast a reset, and end with their time, in the gate and in the list", async () => {
    const gateway = await start();
    await manage(gateway, "assign", { ...customer, rules: "4/minute", for: "30d" });
    await manage(gateway, "reset", customer);
    const assignment = { rules: "4/minute", until: START + 30 * DAY };
    await gateway.advance(30 * DAY - 1);
    expect(await gateway.ask("state", customer)).toMatchObject({ limit: 4, assignment });
    expect((await gateway.ask("assignments")).entries).toMatchObject([assignment]);
    await gateway.advance(1);
    const state = await gateway.ask("state", customer);
    expect([state.limit, state.assignment, await gateway.ask("assignments")]).toEqual([2, undefined, { entries: [] }]);
  });

  test.each([{}, { tier: null }])("a new assignment replaces the last, and %j removes it", async (nothing) => {
    const gateway = await start();
    await manage(gateway, "assign", { ...customer, rules: "9/minute", for: "30d" });
    await manage(gateway, "assign", { ...customer, tier: "free", for: "1d" });
    const { entries } = await gateway.ask("assignments");
    expect(entries).toEqual([{ policy: "api", key: HASH, madeAt: START, tier: "free", until: START + DAY }]);
    await manage(gateway, "assign", { policy: "api", key: entries[0].key, ...nothing });
    expect(await gateway.passed(3, "/api/", asCustomer)).toBe(2);
    expect(await gateway.ask("assignments")).toEqual({ entries: [] });
  });

  test("an assignment survives a kill of workerd, and a week without traffic", async () => {
    const gateway = await start();
    await gateway.ask("limit", { policy: "site", key: "192.0.2.1" });
    await manage(gateway, "assign", { policy: "site", key: "192.0.2.1", rules: "4/minute" });
    await gateway.worker.kill();
    await gateway.worker.start();
    await gateway.setTime(START + 7 * DAY);
    await gateway.cleanUp?.("policy%3Asite:192.0.2.1");
    expect(await gateway.passed(6, "/site/", from("192.0.2.1"))).toBe(4);
    expect((await gateway.ask("assignments")).entries).toMatchObject([{ key: "192.0.2.1", rules: "4/minute" }]);
  });
}

describe("on Durable Objects", () =>
  onEachStore(async () => {
    const gateway = await ownGateway(config);
    gateway.cleanUp = async (gate) => {
      expect((await control(gateway.worker, "inspect", { gate })).rows).toHaveProperty("gate");
      await control(gateway.worker, "alarm", { gate });
    };
    return gateway;
  }));

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();
  onEachStore(async () => {
    await upstash.redis.command("FLUSHALL");
    return ownGateway({ ...config, store: "upstash" }, upstash.options());
  });
});

describe("callers", () => {
  const gateway = sharedGateway(config);
  const limiterWith = (token, name) =>
    new Limiter({ name, rules: "2/minute", store: remoteStore({ url: gateway.worker.url, token }) });

  test("a limiter of a caller's own takes an assignment, which remoteStore sees too", async () => {
    await manage(gateway, "assign", { name: "jobs", key: 42, rules: "7/minute", for: "1h" });
    expect((await gateway.ask("limit", { name: "jobs", rules: "2/minute", key: "42" })).remaining).toBe(6);
    expect((await limiterWith(TOKEN, "jobs").limit("42")).remaining).toBe(5);
  });

  test("the lists follow what an admin does through remoteStore, and not what is forbidden there", async () => {
    const [admin, user] = [limiterWith(ADMIN, "a:b"), limiterWith(TOKEN, "a:b")];
    const lists = async () => [(await gateway.ask("assignments")).entries, (await gateway.ask("blocks")).entries];
    const { now } = await gateway.ask("state", customer);
    await admin.assign("hunter2", { rules: "7/minute", for: "1d" });
    await admin.block("hunter2", "1h");
    await expect(user.assign("hunter2", null)).rejects.toMatchObject({ code: "unauthorized" });
    await expect(user.unblock("hunter2")).rejects.toMatchObject({ code: "unauthorized" });
    const gate = { name: "a:b", key: HASH, madeAt: now };
    expect(await lists()).toEqual([
      [{ ...gate, rules: "7/minute", until: now + DAY }],
      [{ ...gate, until: now + 3_600_000 }],
    ]);
    await admin.assign("hunter2", null);
    await manage(gateway, "unblock", { name: "a:b", key: "hunter2" });
    await manage(gateway, "block", { name: "a:b", key: "other", duration: "1h" });
    await admin.reset("other");
    expect(await lists()).toEqual([[], []]);
  });

  test.each([
    [{ ...customer, tier: "gold" }, "tier"],
    [{ ...customer, tier: "free", rules: "1/s" }, "rules"],
    [{ ...customer, rules: "100/minit" }, "rules"],
    [{ ...customer, rules: [{ limit: 1, window: 60 }] }, "rules[0].window"],
    [{ ...customer, tier: "free", for: "30" }, "for"],
    [{ ...customer, tier: "free", for: 30 }, "for"],
    [{ ...customer, for: "30d" }, "for"],
    [{ ...customer, plan: "free" }, "body"],
    [{ name: "jobs", key: "k", tier: "free" }, "tier"],
    [{ policy: "api", tier: "free" }, "key"],
    [{ policy: "open", key: "k", rules: "1/s" }, "policy"],
  ])("the mistake in %j is named, and changes nothing", async (body, field) => {
    await manage(gateway, "assign", { ...customer, tier: "pro", for: "1h" });
    expect(await gateway.ask("assign", body, ADMIN)).toMatchObject({ status: 400, field });
    expect((await gateway.ask("peek", customer)).limit).toBe(5);
    expect((await gateway.ask("assignments")).entries).toMatchObject([{ tier: "pro" }]);
  });

  test("a key as the logs show it has the tier that its secret is mapped to", async () => {
    const digest = createHash("sha256").update("hunter2").digest("hex");
    const tier = { from: "header:x-api-key", map: { [`sha256:${digest}`]: "pro" } };
    const own = await ownGateway({ policies: [{ ...config.policies[0], tier }] });
    const key = `#${digest.slice(0, 32)}`;
    expect(await own.ask("state", { policy: "api", key })).toMatchObject({ tier: "pro", limit: 5 });
    expect(await own.passed(6, "/api/", from("203.0.113.7", { "x-api-key": key }))).toBe(2);
  });

  test("a refusal's log line has the assigned tier, and the activity the one that applies without it", async () => {
    const own = await ownGateway({ ...config, activity: true });
    await manage(own, "assign", { ...customer, tier: "free" });
    expect(await own.statuses(2, "/api/", asCustomer)).toEqual([200, 429]);
    await own.ask("limit", customer);
    await expect.poll(() => own.events("refused").map(({ tier }) => tier), PATIENT).toEqual(["free", "free"]);
    const top = async () => (await own.ask("activity")).policies[0].top.map(({ refused, tier }) => [refused, tier]);
    await expect.poll(top, PATIENT).toEqual([[2, undefined]]);
  });

  test("only the admin token replaces a policy's rules, and only for that call", async () => {
    const body = { ...customer, rules: "9/minute" };
    for (const route of ["limit", "peek", "state"]) {
      expect(await gateway.ask(route, body)).toMatchObject({ status: 400, field: "rules" });
      expect((await gateway.ask(route, body, ADMIN)).limit).toBe(9);
    }
    expect(await gateway.ask("peek", customer)).toMatchObject({ limit: 2, remaining: 1 });
  });

  test("a charge under replaced rules is corrected under them", async () => {
    const body = { ...customer, rules: "9/hour" };
    const { receipt } = await gateway.ask("limit", body, ADMIN);
    expect(await gateway.ask("settle", { receipt, cost: 4 }, ADMIN)).toEqual({ ok: true });
    expect((await gateway.ask("peek", body, ADMIN)).remaining).toBe(5);
  });

  test("the ordinary token corrects a charge that was made under an assignment", async () => {
    await manage(gateway, "assign", { ...customer, rules: "9/hour", for: "1d" });
    const { receipt } = await gateway.ask("limit", customer);
    expect(await gateway.ask("settle", { receipt, cost: 4 })).toEqual({ ok: true });
    expect((await gateway.ask("peek", customer)).remaining).toBe(5);
  });
});
