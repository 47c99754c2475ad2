import { describe, expect, onTestFinished, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { ADMIN, ownGateway, PATIENT, policy, sharedUpstash } from "./rig.ts";

describe.skipIf(skipRedis)("when the store fails", () => {
  const upstash = sharedUpstash();
  const policies = [
    policy("memory", "2/minute"),
    policy("allow", "1/minute", { onStoreError: "allow" }),
    policy("deny", "1/minute", { onStoreError: "deny" }),
    policy("shadow", "1/minute", { shadow: true }),
  ];
  async function start(config, vars) {
    await upstash.redis.command("FLUSHALL");
    upstash.front.dropReplies = 0;
    return ownGateway({ store: "upstash", policies, ...config }, upstash.options(vars));
  }
  const cutOff = () => (upstash.front.dropReplies = Number.POSITIVE_INFINITY);

  test("memory limits in its place, marked degraded, with one log line for the whole run", async () => {
    const gateway = await start();
    cutOff();
    expect((await gateway.send("/memory/")).headers["x-ratelimit-degraded"]).toBe("true");
    expect(await gateway.statuses(5, "/memory/")).toEqual([200, 429, 429, 429, 429]);
    expect(await gateway.ask("limit", { policy: "memory", key: "k" })).toMatchObject({ allowed: true, degraded: true });

    upstash.front.dropReplies = 0;
    await gateway.advance(60_000);
    const { status, headers } = await gateway.send("/memory/");
    expect([status, headers["x-ratelimit-degraded"]]).toEqual([200, undefined]);
    await expect.poll(() => gateway.events("store-recovered"), PATIENT).toMatchObject([{ failures: 7 }]);
    await expect.poll(() => gateway.events("store-failure"), PATIENT).toMatchObject([{ code: "unavailable" }]);
  });

  test("each policy has its own answer, and denial is a 503", async () => {
    const gateway = await start();
    cutOff();
    expect(await gateway.statuses(2, "/allow/")).toEqual([200, 200]);
    expect(await gateway.send("/deny/")).toMatchObject({
      status: 503,
      headers: { "retry-after": "1" },
      body: { reason: "store-error" },
    });
    expect((await gateway.api("limit", { policy: "deny", key: "k" })).status).toBe(503);
    expect((await gateway.api("reset", { policy: "allow", key: "k" }, ADMIN)).status).toBe(503);
  });

  test("a hung store holds a request for no longer than timeoutMs", async () => {
    const gateway = await start({ timeoutMs: 200 });
    upstash.redis.signal("SIGSTOP");
    onTestFinished(() => void upstash.redis.signal("SIGCONT"));
    expect(await gateway.send("/memory/")).toMatchObject({ status: 200, headers: { "x-ratelimit-degraded": "true" } });
    await expect.poll(() => gateway.events("store-failure"), PATIENT).toMatchObject([{ code: "timeout" }]);
  });

  test("a lost reply charges once, and a flushed script cache is no failure", async () => {
    const gateway = await start();
    await gateway.ask("peek", { policy: "memory", key: "k" });
    upstash.front.dropReplies = 1;
    await gateway.send("/memory/");
    await upstash.redis.command("SCRIPT", "FLUSH");
    const decision = await gateway.ask("peek", { policy: "memory", key: "203.0.113.1" });
    expect(decision).toMatchObject({ remaining: 1, degraded: false });
  });

  test("a wrong token is an error that no fallback hides", async () => {
    const gateway = await start({}, { UPSTASH_REDIS_REST_TOKEN: "hunter2" });
    expect(await gateway.statuses(5, "/allow/")).toEqual(Array(5).fill(500));
    expect(await gateway.send("/memory/")).toMatchObject({ status: 500, body: { code: "unauthorized" } });
    expect(gateway.origin.seen).toEqual([]);
    await expect.poll(() => gateway.events("error"), PATIENT).toHaveLength(6);
    expect(gateway.events("store-failure")).toEqual([]);
    expect(gateway.worker.output.join()).not.toContain("hunter2");
  });

  test("under a shadow policy a wrong token stops no request, but is logged", async () => {
    const gateway = await start({}, { UPSTASH_REDIS_REST_TOKEN: "hunter2" });
    expect(await gateway.status("/shadow/")).toBe(200);
    await expect.poll(() => gateway.events("error"), PATIENT).toMatchObject([{ code: "unauthorized" }]);
  });
});
