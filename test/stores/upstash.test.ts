import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CallGate, Limiter } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { passingAtOnce } from "../support/limits.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { startUpstash } from "../support/upstash.ts";

describe.skipIf(skipRedis)("on Redis's own clock", () => {
  let redis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());

  async function setUp(options) {
    await Promise.all([redis.command("FLUSHALL"), redis.command("SCRIPT", "FLUSH")]);
    const front = await startUpstash(redis.port, options);
    onTestFinished(front.stop);
    const open = (more) => upstashStore({ url: front.url, token: front.token, ...more });
    return {
      front,
      open,
      limiterOf: (rules, store = open()) => new Limiter({ name: "api", rules, store, timeoutMs: 60_000 }),
    };
  }

  async function commandsOf(act) {
    await redis.command("CONFIG", "RESETSTAT");
    await act();
    const stats = [...(await redis.command("INFO", "commandstats")).matchAll(/cmdstat_(\w+):calls=(\d+)/g)];
    return Object.fromEntries(stats.map(([, name, calls]) => [name, +calls]));
  }

  test("four clients that send 400 calls at once at limit 100 get exactly 100", async () => {
    const { limiterOf } = await setUp();
    const passed = await Promise.all([0, 1, 2, 3].map(() => passingAtOnce(limiterOf("100/hour"), 100)));
    expect(passed.reduce((a, b) => a + b)).toBe(100);
  });

  test("a decision is one request and four commands, and a refusal writes nothing", async () => {
    const { front, limiterOf } = await setUp();
    const limiter = limiterOf(["2/hour", "5/day"]);
    await limiter.limit("k");
    front.requests = 0;
    expect(await commandsOf(() => limiter.limit("k"))).toEqual({ evalsha: 1, time: 1, get: 1, set: 1 });
    expect(await commandsOf(() => limiter.limit("k"))).toEqual({ evalsha: 1, time: 1, get: 1 });
    expect(front.requests).toBe(2);
  });

  test("a gate of 1,440 frames is still one key with a TTL, and four commands", async () => {
    const { open } = await setUp();
    const gate = await CallGate.restore(
      { name: "big", gate_size: 1440 * 86_400, frame_step: 86_400, _data: Array(1440).fill(1) },
      { store: open() },
    );
    expect(await commandsOf(() => gate.update())).toEqual({ evalsha: 1, time: 1, hmget: 1, hset: 1 });
    const keys = await redis.command("KEYS", "*");
    expect([keys.length, Math.ceil(((await redis.command("TTL", keys[0])) - 60) / 86_400)]).toEqual([1, 1440]);
  });

  test("a gate is one key that expires with it, and shows no user's key", async () => {
    const { limiterOf } = await setUp();
    await limiterOf(["2/minute", "5/hour"]).limit("sk-secret\r\n{x}");
    const keys = await redis.command("KEYS", "*");
    expect(keys).toEqual([expect.stringMatching(/^edgegate:api:[\da-f]{64}$/)]);
    expect(Math.ceil((await redis.command("TTL", keys[0])) / 600)).toBe(6);
  });

  test("a caller whose clock is an hour fast gains nothing", async () => {
    const { limiterOf } = await setUp();
    const limiter = limiterOf("1/10m");
    await limiter.limit("k");
    const real = Date.now;
    Date.now = () => real() + 3_600_000;
    onTestFinished(() => {
      Date.now = real;
    });
    expect((await limiter.limit("k")).allowed).toBe(false);
  });

  test.for([
    [true, ["EVALSHA", "EVAL", "EVALSHA", "EVALSHA", "EVAL"]],
    [false, ["EVALSHA", "EVAL", "EVAL", "EVALSHA", "EVALSHA", "EVAL"]],
  ])(
    "the script is loaded on demand, and its flag falls back once (flag known: %s)",
    async ([keyLocking, commands]) => {
      const { front, limiterOf } = await setUp({ keyLocking });
      const limiter = limiterOf("5/hour");
      await limiter.limit("k");
      await limiter.limit("k");
      await redis.command("SCRIPT", "FLUSH");
      expect([(await limiter.limit("k")).remaining, front.commands]).toEqual([2, commands]);
    },
  );

  test.for(["UPSTASH_REDIS_REST", "KV_REST_API"])("it reads the variables %s_*", async (family) => {
    const { front, limiterOf } = await setUp();
    const store = upstashStore({
      env: { [`${family}_URL`]: `${front.url}/ `, [`${family}_TOKEN`]: `${front.token}\n` },
    });
    expect((await limiterOf("5/hour", store).limit("k")).remaining).toBe(4);
  });

  test("a wrong token is an error that shows neither token nor key", async () => {
    const { open } = await setUp();
    const limiter = new Limiter({ rules: "5/hour", store: open({ token: "wrong-secret" }), onStoreError: "allow" });
    const error = await limiter.limit("sk-secret").catch((thrown) => thrown);
    expect(error.code).toBe("unauthorized");
    expect(`${error.stack} ${error.cause}`).not.toContain("secret");
  });
});

test.for([{ env: {} }, { url: "redis://user:hunter2@example.com", token: "t" }, { url: "https://example.com" }])(
  "the options %j are refused with the variables to set",
  (options) => expect(() => upstashStore(options)).toThrow(/^(?!.*hunter2).*UPSTASH_REDIS_REST_URL/),
);
