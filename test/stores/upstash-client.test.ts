import { Redis } from "@upstash/redis";
import { Redis as WorkersRedis } from "@upstash/redis/cloudflare";
import { expect, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { onEveryStore } from "../support/stores.ts";

onEveryStore(
  (rig) => {
    const credentials = () => ({ url: rig.backend.front.url, token: rig.backend.front.token });
    const limiterOn = (redis) => new Limiter({ name: rig.name(), rules: "5/hour", store: upstashStore({ redis }) });
    const request = async ({ body }) => {
      const { url, token } = credentials();
      const headers = { authorization: `Bearer ${token}` };
      return (await fetch(url, { method: "POST", headers, body: JSON.stringify(body) })).json();
    };

    test.for([
      ["with its defaults", () => new Redis(credentials())],
      ["for Workers", () => new WorkersRedis(credentials())],
      ["with base64 replies", () => new Redis({ ...credentials(), responseEncoding: "base64" })],
      ["with a requester of its own", () => new Redis({ request })],
      [
        "that only has eval and evalsha",
        () => {
          const inner = new Redis({ ...credentials(), retry: false });
          return { eval: inner.eval, evalsha: inner.evalsha };
        },
      ],
    ])("a client %s loads the script, and a lost reply charges once", async ([, open]) => {
      await rig.backend.redis.command("SCRIPT", "FLUSH");
      const limiter = limiterOn(open());
      expect((await limiter.limit("k")).remaining).toBe(4);
      rig.backend.front.dropReplies = 1;
      await expect(limiter.limit("k")).rejects.toMatchObject({ code: "unavailable" });
      expect(await limiter.state("k")).toMatchObject({ allowed: true, remaining: 3 });
    });

    test("the client keeps its own settings", async () => {
      const redis = new Redis(credentials());
      const before = JSON.stringify(redis.client);
      await limiterOn(redis).limit("k");
      expect(JSON.stringify(redis.client)).toBe(before);
      rig.backend.front.dropReplies = 1;
      expect(await redis.incr("sent twice")).toBe(2);
    });

    test("clients for the same database give the same store, and other tokens or options another", () => {
      const redis = new Redis(credentials());
      const store = upstashStore({ redis });
      expect(upstashStore({ redis })).toBe(store);
      expect(upstashStore({ redis: new Redis(credentials()) })).toBe(store);
      expect(upstashStore({ redis: new Redis({ ...credentials(), token: "other" }) })).not.toBe(store);
      expect(upstashStore({ redis, batching: false })).not.toBe(store);
    });
  },
  ["upstash"],
);

test("what is no usable client is refused, and a connection string is not echoed", () => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const url = "https://example.upstash.io";
  const ioredis = { eval() {}, evalsha() {}, sendCommand() {} };
  for (const redis of [null, {}, "redis://user:hunter2@example.com", ioredis]) {
    expect(() => upstashStore({ redis })).toThrow(/^redis: must be a Redis from @upstash\/redis(?!.*hunter2)/);
  }
  expect(() => upstashStore({ redis: new Redis({ url }) })).toThrow(/^token: .*UPSTASH_REDIS_REST_URL/);
  expect(() => upstashStore({ redis: new Redis({ url, token: "t" }), url })).toThrow(/Leave out url/);
});
