import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Limiter, memoryStore } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { startUpstash } from "../support/upstash.ts";

describe.skipIf(skipRedis)("with Redis behind the Upstash store", () => {
  let redis;
  let front;
  let store;
  const limiterOf = (options) => new Limiter({ rules: "3/hour", store, timeoutMs: 60_000, ...options });
  const aSecondPasses = () => vi.setSystemTime(Date.now() + 1000);

  beforeEach(async () => {
    // The breaker's clock. Redis keeps real time.
    vi.useFakeTimers({ toFake: ["Date"] });
    redis = await startRedis({ durable: true });
    front = await startUpstash(redis.port);
    store = upstashStore({ url: front.url, token: front.token });
  });
  afterEach(async () => {
    vi.useRealTimers();
    await Promise.all([front.stop(), redis.stop()]);
  });

  describe.for([
    { fault: "stopped", code: "unavailable", begin: () => redis.kill(), end: () => redis.start() },
    {
      fault: "hung",
      code: "timeout",
      timeoutMs: 200,
      begin: () => redis.signal("SIGSTOP"),
      end: () => redis.signal("SIGCONT"),
    },
  ])("while it is $fault", ({ code, timeoutMs = 60_000, begin, end }) => {
    const ALLOWED = { allowed: true, degraded: true };

    test.for([
      ["throw", [{ name: "StoreError", code }]],
      ["allow", [ALLOWED, ALLOWED, ALLOWED, ALLOWED]],
      ["deny", [{ allowed: false, degraded: true, reason: "store-error" }]],
      ["a second store", [ALLOWED, ALLOWED, ALLOWED, { allowed: false, degraded: true, reason: "limit" }]],
    ])("%s answers, each failure is reported, and the counts are there afterwards", async ([policy, answers]) => {
      await limiterOf().limit("before", { cost: 2 });
      await begin();
      const onError = vi.fn();
      const limiter = limiterOf({
        onStoreError: policy === "a second store" ? memoryStore() : policy,
        timeoutMs,
        onError,
      });
      for (const answer of answers) expect(await limiter.limit("during").catch((error) => error)).toMatchObject(answer);
      expect([onError.mock.calls.length, onError.mock.calls[0][0].code]).toEqual([answers.length, code]);
      await end();
      aSecondPasses();
      expect(await limiterOf().limit("before")).toMatchObject({ allowed: true, remaining: 0, degraded: false });
    });

    test("the open breaker costs no store call but one probe a second, and closes when that succeeds", async () => {
      const apply = vi.spyOn(store, "apply");
      const limiter = limiterOf({ onStoreError: "allow", timeoutMs });
      const burst = (through) => Promise.all(Array.from({ length: 20 }, (_, n) => through.limit(`key ${n}`)));
      const callsFor = async (act) => apply.mockClear() && (await act()) && apply.mock.calls.length;
      await begin();
      for (const key of ["a", "b", "c"]) await limiter.limit(key);
      expect(await callsFor(() => burst(limiter))).toBe(0);
      aSecondPasses();
      expect(await callsFor(() => burst(limiter))).toBe(1);
      await end();
      const patient = limiterOf({ onStoreError: "allow" });
      expect(await callsFor(() => burst(patient))).toBe(0);
      aSecondPasses();
      expect((await patient.limit("probe")).degraded).toBe(false);
      expect((await burst(patient)).map(({ degraded }) => degraded)).toEqual(Array(20).fill(false));
    });
  });

  test("calls that queue behind a hung Redis are all answered, and the gate works afterwards", async () => {
    const rules = "100/hour";
    await limiterOf({ rules }).peek("k");
    redis.signal("SIGSTOP");
    const limiter = limiterOf({ rules, onStoreError: "deny", timeoutMs: 200 });
    const decisions = await Promise.all(Array.from({ length: 40 }, () => limiter.limit("k")));
    expect(decisions.map(({ reason }) => reason)).toEqual(Array(40).fill("store-error"));
    redis.signal("SIGCONT");
    aSecondPasses();
    expect(await limiterOf({ rules }).limit("k")).toMatchObject({ allowed: true, degraded: false });
  });

  test("a charge that the second store took is refunded there, not in Redis", async () => {
    const second = memoryStore();
    const limiter = limiterOf({ onStoreError: second });
    await limiter.limit("k");
    await redis.kill();
    const decision = await limiter.limit("k");
    await redis.start();
    await limiter.refund(decision);
    expect([second.size, (await limiter.peek("k")).remaining]).toEqual([0, 2]);
  });

  test("a wrong token is an error that no policy hides", async () => {
    const limiter = limiterOf({ store: upstashStore({ url: front.url, token: "wrong" }), onStoreError: "allow" });
    for (const key of "abcde") await expect(limiter.limit(key)).rejects.toMatchObject({ code: "unauthorized" });
  });

  test("SCRIPT FLUSH between calls, or before a burst, is no error and charges once", async () => {
    const limiter = limiterOf({ rules: "10/hour" });
    await limiter.limit("k");
    await redis.command("SCRIPT", "FLUSH");
    front.commands.length = 0;
    expect([(await limiter.limit("k")).remaining, front.commands]).toEqual([8, ["EVALSHA", "EVAL"]]);
    await redis.command("SCRIPT", "FLUSH");
    const decisions = await Promise.all(Array.from({ length: 30 }, () => limiter.limit("k")));
    expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(8);
  });
});
