import { Redis as UpstashRedis } from "@upstash/redis";
import { Cluster, Redis } from "ioredis";
import { createClient, createClientPool, createCluster, createSentinel, RESP_TYPES } from "redis";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Limiter } from "../../src/index.ts";
import { redisStore } from "../../src/stores/redis/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { delay } from "../support/fleet.ts";
import { passing, passingAtOnce } from "../support/limits.ts";
import { LIMIT, passingInProcesses } from "../support/processes.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { startCluster, startRelay, startSentinel, until } from "../support/redis-fleets.ts";
import { startUpstash } from "../support/upstash.ts";

const host = "127.0.0.1";

/** Closes the client when the test ends. Both clients report each lost connection as an event. */
function owned(client) {
  onTestFinished(() => Promise.try(() => (client.destroy ? client.destroy() : client.disconnect())).catch(() => {}));
  return client.on("error", () => {});
}

const CLIENTS = {
  ioredis: {
    single: (port, options) =>
      owned(new Redis({ host, port, retryStrategy: () => 20, maxRetriesPerRequest: null, ...options })),
    cluster: (port, options) => owned(new Cluster([{ host, port }], options)),
    sentinel: (port) => owned(new Redis({ name: "main", sentinels: [{ host, port }], maxRetriesPerRequest: null })),
    isReady: (client) => client.status === "ready",
  },
  "node-redis": {
    single: (port, options) =>
      owned(createClient({ socket: { host, port, reconnectStrategy: 20 }, ...options })).connect(),
    cluster: (port, options) => owned(createCluster({ rootNodes: [{ socket: { host, port } }], ...options })).connect(),
    sentinel: (port) => owned(createSentinel({ name: "main", sentinelRootNodes: [{ host, port }] })).connect(),
    isReady: (client) => client.isReady,
  },
};

const limiterOn = (client, options) =>
  new Limiter({ name: "api", rules: "5/hour", store: redisStore(client), timeoutMs: 60_000, ...options });
const left = async (limiter, key = "k") => (await limiter.state(key)).rules[0].remaining;

describe.skipIf(skipRedis)("on one server", () => {
  let redis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());
  beforeEach(() => Promise.all([redis.command("FLUSHALL"), redis.command("CONFIG", "RESETSTAT")]));

  const callsOf = async (name) =>
    Number(RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(await redis.command("INFO", "commandstats"))?.[1] ?? 0);

  async function relayed() {
    const relay = await startRelay(redis.port);
    onTestFinished(relay.stop);
    return relay;
  }

  describe.for(Object.entries(CLIENTS))("%s", ([name, { single, isReady }]) => {
    test("it counts together with upstashStore", async () => {
      const front = await startUpstash(redis.port);
      onTestFinished(front.stop);
      const store = upstashStore({ url: front.url, token: front.token });
      expect(await passing(new Limiter({ name: "api", rules: "5/hour", store }), 2)).toBe(2);
      expect(await passing(limiterOn(await single(redis.port)), 5)).toBe(3);
    });

    test("a call whose reply is lost is charged once, whether or not the client sends it again", async () => {
      const relay = await relayed();
      const limiter = limiterOn(await single(relay.port));
      await limiter.limit("k");
      relay.loseReply();
      const answer = await limiter.limit("k").then(
        ({ remaining }) => remaining,
        ({ code }) => code,
      );
      expect([answer, await left(limiter)]).toEqual([name === "ioredis" ? 3 : "unavailable", 3]);
    });

    test("a call that timed out while the client was offline is not charged when it is back", async () => {
      const relay = await relayed();
      const client = await single(relay.port);
      const limiter = limiterOn(client);
      await limiter.limit("k");
      relay.goDown();
      await until(() => !isReady(client));
      // The second store has not yet heard Redis's clock.
      for (const store of [redisStore(client), redisStore(client, { batching: false })]) {
        await expect(limiterOn(client, { store, timeoutMs: 50 }).limit("k")).rejects.toMatchObject({ code: "timeout" });
      }
      const before = await callsOf("evalsha");
      await delay(5);
      relay.comeBack();
      await until(async () => (await callsOf("evalsha")) >= before + 2);
      expect(await left(limiter)).toBe(4);
    });

    test("a burst that finds the script gone sends it once", async () => {
      const limiter = limiterOn(await single(redis.port));
      await limiter.limit("k");
      await Promise.all([redis.command("SCRIPT", "FLUSH"), redis.command("CONFIG", "RESETSTAT")]);
      const decisions = await Promise.all(Array.from({ length: 100 }, (_, n) => limiter.limit(`k${n}`)));
      expect([decisions.map(({ remaining }) => remaining), await callsOf("eval")]).toEqual([Array(100).fill(4), 1]);
    });

    test("every key has the client's prefix and a TTL, shows no user's key, and calls in turn add none", async () => {
      await passing(limiterOn(await single(redis.port, { keyPrefix: "app:" })), 5, {}, "sk-secret");
      const keys = (await redis.command("KEYS", "*")).sort();
      expect(keys).toEqual([
        expect.stringMatching(/^app:edgegate:api:[\da-f]{64}$/),
        expect.stringMatching(/^app:edgegate:\{app:edgegate:api:[\da-f]{64}\}:[\da-f.]+$/),
      ]);
      for (const key of keys) expect(await redis.command("PTTL", key)).toBeGreaterThan(0);
    });

    test("a refusal writes nothing", async () => {
      const limiter = limiterOn(await single(redis.port), { rules: "1/hour" });
      expect([await passing(limiter, 2), await callsOf("set")]).toEqual([1, 2]);
    });

    test("a user who may not run scripts is a mistake that no fallback hides", async () => {
      await redis.command("ACL", "SETUSER", "plain", "on", ">hunter2", "~*", "+@all", "-@scripting");
      const client = await single(redis.port, { username: "plain", password: "hunter2" });
      await expect(limiterOn(client, { onStoreError: "allow" }).limit("k")).rejects.toMatchObject({
        code: "unauthorized",
      });
    });

    test("several processes admit exactly the limit", async () => {
      const url = `redis://${host}:${redis.port}`;
      const client =
        name === "ioredis"
          ? `new (await import("ioredis")).Redis("${url}")`
          : `await (await import("redis")).createClient({ url: "${url}" }).connect()`;
      const setUp = `import { redisStore } from "./src/stores/redis/index.ts"; const store = redisStore(${client});`;
      expect(await passingInProcesses(setUp)).toBe(LIMIT);
    });
  });

  test("a whole batch that is sent twice is charged once, and a copy that comes after later calls not at all", async () => {
    const client = CLIENTS.ioredis.single(redis.port);
    const sent = [];
    async function evalsha(...call) {
      sent.push(call);
      await client.evalsha(...call);
      return client.evalsha(...call);
    }
    const limiter = limiterOn({ sendCommand() {}, eval: client.eval.bind(client), evalsha }, { rules: "50/hour" });
    expect([await passingAtOnce(limiter, 10), await passing(limiter, 2)]).toEqual([10, 2]);
    for (const call of sent) await client.evalsha(...call);
    expect(await left(limiter)).toBe(38);
  });

  test("calls for many gates travel 16 to a command, each with its own rules, and are charged once when sent again", async () => {
    const relay = await relayed();
    const client = CLIENTS.ioredis.single(relay.port);
    const limiters = ["10/hour", ["20/hour", "30/day"], { algorithm: "token-bucket", limit: 40, window: "30d" }].map(
      (rules) => limiterOn(client, { rules }),
    );
    const round = async () =>
      (await Promise.all(Array.from({ length: 48 }, (_, n) => limiters[n % 3].limit(`k${n}`)))).map(
        ({ remaining }) => remaining,
      );
    const leftAfter = (rounds) => Array.from({ length: 48 }, (_, n) => [10, 20, 40][n % 3] - rounds);
    await round();
    await redis.command("CONFIG", "RESETSTAT");
    expect([await round(), await callsOf("evalsha")]).toEqual([leftAfter(2), 3]);
    relay.loseReply();
    expect([await round(), await round()]).toEqual([leftAfter(3), leftAfter(4)]);
  });

  test("a call that times out takes no other of its command with it", async () => {
    const relay = await relayed();
    const client = CLIENTS.ioredis.single(relay.port);
    const patient = limiterOn(client);
    await patient.limit("k");
    relay.goDown();
    await until(() => client.status !== "ready");
    const [hasty, waiting] = [limiterOn(client, { timeoutMs: 50 }).limit("k"), patient.limit("other")];
    await expect(hasty).rejects.toMatchObject({ code: "timeout" });
    await delay(5);
    relay.comeBack();
    expect([(await waiting).remaining, await left(patient)]).toEqual([4, 4]);
  });

  test.for([-3_600_000, 3_600_000])("a caller whose clock is off by %i ms is served alike", async (error) => {
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + error });
    onTestFinished(() => vi.useRealTimers());
    expect(await passing(limiterOn(CLIENTS.ioredis.single(redis.port)), 6)).toBe(5);
  });

  test.for(
    Object.entries({
      "ioredis that connects lazily": (port) => CLIENTS.ioredis.single(port, { lazyConnect: true }),
      "ioredis with numbers as text": (port) => CLIENTS.ioredis.single(port, { stringNumbers: true }),
      "ioredis that pipelines": (port) => CLIENTS.ioredis.single(port, { enableAutoPipelining: true }),
      "node-redis with text as bytes": async (port) =>
        (await CLIENTS["node-redis"].single(port)).withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }),
      "a pool of node-redis": (port) => owned(createClientPool({ socket: { host, port } })).connect(),
    }),
  )("%s gives the largest numbers exactly", async ([, open]) => {
    const limiter = limiterOn(await open(redis.port), { rules: { limit: Number.MAX_SAFE_INTEGER, window: "1h" } });
    expect(await limiter.limit("k")).toMatchObject({ limit: 2 ** 53 - 1, remaining: 2 ** 53 - 2 });
  });

  test("a client that was never connected says so, and one that closes later is an outage", async () => {
    const client = owned(createClient({ socket: { host, port: redis.port } }));
    const limiter = limiterOn(client, { onStoreError: "deny" });
    await expect(limiter.limit("k")).rejects.toMatchObject({
      code: "rejected",
      message: expect.stringContaining("client.connect()"),
    });
    await client.connect();
    expect((await limiter.limit("k")).remaining).toBe(4);
    client.destroy();
    expect(await limiter.limit("k")).toMatchObject({ allowed: false, degraded: true });
  });

  test("while Redis has no room to write, a spent key is still refused", async () => {
    const limiter = limiterOn(CLIENTS.ioredis.single(redis.port), { onStoreError: "allow", onError() {} });
    await passing(limiter, 5);
    await redis.command("CONFIG", "SET", "maxmemory", "1");
    onTestFinished(() => redis.command("CONFIG", "SET", "maxmemory", "0"));
    for (const key of "abcde") expect((await limiter.limit(key)).degraded).toBe(true);
    expect(await Promise.all([limiter.limit("k"), limiter.limit("a")])).toMatchObject([
      { allowed: false, degraded: false },
      { allowed: true, degraded: true },
    ]);
  });

  test("a wrong password is a mistake, and is not shown", async () => {
    const client = CLIENTS.ioredis.single(redis.port, { username: "nobody", password: "hunter2" });
    const error = await limiterOn(client, { onStoreError: "allow" })
      .limit("k")
      .catch((thrown) => thrown);
    expect([error.code, error.cause, error.stack.includes("hunter2")]).toEqual(["unauthorized", undefined, false]);
  });
});

describe.skipIf(skipRedis)("on a Cluster of three", () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startCluster();
  });
  afterAll(() => cluster.stop());
  const onEach = (...command) => Promise.all(cluster.nodes.map((node) => node.command(...command)));

  describe.for(Object.entries(CLIENTS))("%s", ([, clients]) => {
    test.for([undefined, "app:", "{app}:"])(
      "with the prefix %s, each key admits exactly its limit",
      async (keyPrefix) => {
        await Promise.all([onEach("FLUSHALL"), onEach("SCRIPT", "FLUSH")]);
        const limiter = limiterOn(await clients.cluster(cluster.nodes[0].port, { keyPrefix }));
        const passed = await Promise.all(Array.from({ length: 30 }, (_, n) => passing(limiter, 7, {}, `k${n}`)));
        expect(passed).toEqual(Array(30).fill(5));
        expect((await onEach("DBSIZE")).filter((size) => size > 0)).toHaveLength(keyPrefix === "{app}:" ? 1 : 3);
      },
    );

    test("a client for one server is a mistake that no fallback hides", async () => {
      const limiter = limiterOn(await clients.single(cluster.nodes[0].port), { onStoreError: "allow" });
      await expect(Promise.all([..."abcdefgh"].map((key) => limiter.limit(key)))).rejects.toThrow(/is a Cluster/);
    });
  });
});

test.skipIf(skipRedis)("through a Sentinel failover, both clients go on from the counts that they had", async () => {
  const { master, replica, sentinel, stop } = await startSentinel();
  onTestFinished(stop);
  const limiters = [];
  for (const [name, clients] of Object.entries(CLIENTS)) {
    limiters.push(limiterOn(await clients.sentinel(sentinel.port), { name, onStoreError: "deny", onError() {} }));
  }
  for (const limiter of limiters) expect(await passing(limiter, 2)).toBe(2);
  await master.command("SET", "mark", "1");
  await until(() => replica.command("GET", "mark"));
  await master.kill();
  const firstDecided = (limiter) => until(() => limiter.limit("k").then((decision) => decision.allowed && decision));
  expect((await Promise.all(limiters.map(firstDecided))).map(({ remaining }) => remaining)).toEqual([2, 2]);
  for (const limiter of limiters) expect(await passing(limiter, 4)).toBe(2);
});

test("the same client gives the same store, and a client of another kind is sent to its own entry", () => {
  const clients = [owned(new Redis({ lazyConnect: true })), createClient(), createCluster({ rootNodes: [] })];
  for (const client of clients) {
    expect(redisStore(client)).toBe(redisStore(client));
    expect(() => upstashStore(client)).toThrow(/redisStore\(client\) from edgegate\/redis/);
    expect(() => upstashStore({ redis: client })).toThrow(/redisStore\(client\) from edgegate\/redis/);
  }
  expect(() => redisStore(new UpstashRedis({ url: "https://store.invalid", token: "t" }))).toThrow(/edgegate\/upstash/);
  expect(() => redisStore("redis://user:hunter2@store.invalid")).toThrow(/^client: must be a client(?!.*hunter2)/);
  expect(() => redisStore(Promise.resolve(clients[1]))).toThrow(/await/);
});
