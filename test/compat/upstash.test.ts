import { Ratelimit as Theirs } from "@upstash/ratelimit";
import { Redis } from "@upstash/redis";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Ratelimit } from "../../src/adapters/compat/upstash.ts";
import { Limiter, memoryStore } from "../../src/index.ts";
import { slowStore } from "../support/slow-store.ts";
import { onEveryStore } from "../support/stores.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const limiter = Ratelimit.slidingWindow(5, "1 m");
const on = (store, options) => new Ratelimit({ store, limiter, ...options });
const warnings = () => vi.spyOn(console, "warn").mockImplementation(() => {}).mock.calls;

afterEach(() => vi.restoreAllMocks());

onEveryStore(
  (rig) => {
    const perCall = (prefix) => {
      const { url, token } = rig.backend.front;
      return new Ratelimit({ redis: new Redis({ url, token }), limiter: Ratelimit.slidingWindow(5, "1 m"), prefix });
    };

    test("a Ratelimit and a client made for each call still travel in one request", async () => {
      const prefix = rig.name();
      await perCall(prefix).limit("k");
      rig.backend.front.requests = 0;
      const answers = await Promise.all(Array.from({ length: 50 }, () => perCall(prefix).limit("k")));
      expect([answers.filter(({ success }) => success).length, rig.backend.front.requests]).toEqual([4, 1]);
    });

    test("a lost reply throws, and charges once", async () => {
      const ratelimit = perCall(rig.name());
      await ratelimit.limit("k");
      rig.backend.front.dropReplies = 1;
      await expect(ratelimit.limit("k")).rejects.toMatchObject({ code: "unavailable" });
      expect((await ratelimit.getRemaining("k")).remaining).toBe(3);
    });

    test.for([
      [undefined, 1],
      [false, 3],
    ])("with ephemeralCache %s, three refusals are %i requests", async ([ephemeralCache, requests]) => {
      const { front } = rig.backend;
      const redis = new Redis({ url: front.url, token: front.token });
      const { limit } = new Ratelimit({ redis, limiter, prefix: rig.name(), ephemeralCache });
      await limit("k", { rate: 5 });
      front.requests = 0;
      for (let n = 0; n < 3; n++) await limit("k");
      expect(front.requests).toBe(requests);
    });
  },
  ["upstash"],
);

onEveryStore((rig) => {
  test("negative rates made at once each give back their own units, from the newest calls", async () => {
    const { limit, getRemaining } = on(rig.store, { prefix: rig.name() });
    for (let n = 0; n < 5; n++) {
      await limit("k");
      await rig.advance(10_000);
    }
    await Promise.all([1, 2, 1].map((units) => limit("k", { rate: -units })));
    expect((await getRemaining("k")).remaining).toBe(4);
    await rig.advance(10_000);
    expect((await getRemaining("k")).remaining).toBe(5);
  });

  test("another instance follows a dynamic limit within a second, and keeps what was used", async () => {
    const options = { prefix: rig.name(), dynamicLimits: true };
    const far = rig.open();
    const [here, there] = [on(rig.store, options), on({ apply: (...call) => far.apply(...call) }, options)];
    await there.limit("k");
    await here.setDynamicLimit({ limit: 100 });
    expect(await there.getDynamicLimit()).toEqual({ dynamicLimit: 100 });
    await rig.advance(1000);
    expect(await there.limit("k")).toMatchObject({ limit: 100, remaining: 98 });
    await here.setDynamicLimit({ limit: 0 });
    expect(await here.limit("new")).toMatchObject({ success: false, limit: 0 });
    expect((await on(rig.store, { prefix: options.prefix }).limit("new")).limit).toBe(5);
  });
});

describe("under fake timers", () => {
  const elapsed = withFakeTimers();
  const broken = (fault) => Object.assign(slowStore(), { fault });

  test("a hung store allows each call, also once the breaker has opened", async () => {
    const { limit } = on(broken("hang"), { timeout: 200 });
    for (let n = 0; n < 6; n++) {
      expect(await finished(limit("k"))).toMatchObject({ success: true, limit: 0, reset: 0, reason: "timeout" });
    }
    expect(elapsed()).toBe(600);
  });

  test("any other failure throws, also once the breaker has opened", async () => {
    const { limit } = on(broken(new Error("down")));
    for (let n = 0; n < 6; n++) await expect(limit("k")).rejects.toMatchObject({ code: "unavailable" });
  });

  test.for([
    ["a dynamic limit", { dynamicLimits: true }, 1],
    ["a negative rate", {}, -1],
  ])("the store calls for %s share one timeout", async ([, options, rate]) => {
    const { limit } = on(slowStore(150), { timeout: 200, ...options });
    const answered = limit("k", { rate }).then(({ reason }) => [reason, elapsed()]);
    expect(await finished(answered)).toEqual(["timeout", 200]);
  });

  test("a timeout of 0 waits for a slow store", async () => {
    expect(await finished(on(slowStore(20_000), { timeout: 0 }).limit("k"))).toMatchObject({ remaining: 4 });
  });

  test.for([limiter, Ratelimit.cachedFixedWindow(5, "1 m"), Ratelimit.tokenBucket(0.5, "1.5 s", 5)])(
    "a refused call under $kind passes at its reset, and no earlier",
    async (algorithm) => {
      const { limit } = on(memoryStore(), { limiter: algorithm });
      vi.advanceTimersByTime(12_345);
      await limit("k", { rate: 5 });
      vi.setSystemTime((await limit("k")).reset - 1);
      expect((await limit("k")).success).toBe(false);
      vi.advanceTimersByTime(1);
      expect((await limit("k")).success).toBe(true);
    },
  );

  test("blockUntilReady gives turns in order, and fails at once where none would come in time", async () => {
    const { blockUntilReady } = on(memoryStore(), { limiter: Ratelimit.slidingWindow(1, "1 s") });
    const turn = () => blockUntilReady("k", 2500).then(({ success }) => [success, elapsed()]);
    expect(await finished(Promise.all([turn(), turn(), turn(), turn()]))).toEqual([
      [true, 0],
      [true, 1000],
      [true, 2000],
      [false, 0],
    ]);
    await expect(blockUntilReady("k", 0)).rejects.toThrow("timeout must be positive");
  });
});

test("a window that is meant to last for ever is the longest that there is", async () => {
  const { reset } = await on(memoryStore(), { limiter: Ratelimit.slidingWindow(1, "36500 d") }).limit("k");
  expect(Math.round((reset - Date.now()) / 86_400_000)).toBe(3660);
});

test("a Limiter named after the prefix shares its counts", async () => {
  const store = memoryStore();
  await on(store, { prefix: "api" }).limit("k", { rate: 1.5 });
  expect((await new Limiter({ name: "api", rules: "5/minute", store }).limit("k")).remaining).toBe(2);
});

test("a limit that such a Limiter assigns to an identifier is followed and shown", async () => {
  const store = memoryStore();
  await new Limiter({ name: "api", rules: "5/minute", store }).assign("k", { rules: "50/minute" });
  const { limit, getRemaining } = on(store, { prefix: "api" });
  expect(await limit("k", { rate: 20 })).toMatchObject({ success: true, limit: 50, remaining: 30 });
  await limit("k", { rate: -5 });
  expect(await getRemaining("k")).toMatchObject({ limit: 50, remaining: 35 });
});

test("an ephemeralCache does not hold a large rate's refusal against a small one", async () => {
  const { limit } = on(memoryStore(), { ephemeralCache: new Map() });
  const answers = [await limit("k", { rate: 4 }), await limit("k", { rate: 4 }), await limit("k")];
  expect(answers.map(({ success }) => success)).toEqual([true, false, true]);
});

test("a negative rate lifts the refusal in an ephemeralCache", async () => {
  const { limit } = on(memoryStore(), { ephemeralCache: new Map() });
  const answers = [];
  for (const rate of [5, 1, -1, 1]) answers.push((await limit("k", { rate })).success);
  expect(answers).toEqual([true, false, true, true]);
});

test("analytics and an unknown option each warn once, and the options without effect do not", () => {
  const heard = warnings();
  const harmless = { cacheScripts: true, enableTelemetry: false, enableProtection: false, denyListThreshold: 6 };
  for (let n = 0; n < 3; n++) on(memoryStore(), { analytics: true, prefx: "api", ...harmless });
  expect(heard).toEqual([[expect.stringContaining("analytics")], [expect.stringContaining('"prefx"')]]);
});

test("a client without its variables fails at the first call, and not during a build", async () => {
  warnings();
  const { limit } = new Ratelimit({ redis: new Redis({}), limiter });
  await expect(limit("k")).rejects.toThrow("UPSTASH_REDIS_REST_URL");
});

test.for([
  ["enableProtection", () => on(memoryStore(), { enableProtection: true })],
  ["limiter", () => on(memoryStore(), { limiter: Theirs.slidingWindow(5, "1 m") })],
  ["redis", () => new Ratelimit({ limiter })],
  ["redis", () => new Ratelimit({ limiter, redis: [] }).limit("k")],
  ["store", () => on(memoryStore(), { redis: {} })],
  ["prefix", () => on(memoryStore(), { prefix: "p".repeat(121) })],
  ["tokens", () => Ratelimit.fixedWindow(Number(undefined), "1 m")],
  ["window", () => Ratelimit.slidingWindow(5, "1 parsec")],
  ["rate", () => on(memoryStore()).limit("k", { rate: Number.NaN })],
  ["config", () => on(memoryStore()).setDynamicLimit({ limit: 1 })],
])("a mistake in %s is refused by name", async ([field, act]) => {
  await expect((async () => act())()).rejects.toMatchObject({ name: "InputError", field });
});
