import { Ratelimit as Theirs } from "@upstash/ratelimit";
import { Redis } from "@upstash/redis";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { Ratelimit as Ours } from "../../src/adapters/compat/upstash.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { freePort } from "../support/server.ts";
import { onEveryStore, START } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";

const HOUR = 3_600_000;
const BUILDERS = {
  slidingWindow: (Ratelimit, tokens) => Ratelimit.slidingWindow(tokens, "1 h"),
  fixedWindow: (Ratelimit, tokens) => Ratelimit.fixedWindow(tokens, "1h"),
  tokenBucket: (Ratelimit, tokens) => Ratelimit.tokenBucket(1, "60 m", tokens),
};

const later = (hours) => ({ hours });
const take = (rate, identifier = "k") => ({ call: "limit", args: [identifier, { rate }] });
const takes = (count) => Array(count).fill(take());
const remaining = { call: "getRemaining", args: ["k"] };
const reset = { call: "resetUsedTokens", args: ["k"] };
const dynamic = (limit) => ({ call: "setDynamicLimit", args: [{ limit }] });
const getDynamic = { call: "getDynamicLimit", args: [] };

/** Each runs under a limit of 3. */
const SCENARIOS = {
  "a burst": [remaining, ...takes(5), remaining],
  "a long pause": [...takes(4), later(3), ...takes(4)],
  "two identifiers": [...takes(4), take(1, "other")],
  "odd identifiers": ["", null, 42, "42", "a:b", "a", "é".repeat(2000)].map((identifier) => take(1, identifier)),
  "a rate": [take(2), take(0), take(1), take(1)],
  "a negative rate": [...takes(3), take(-2), remaining, ...takes(3)],
  "a reset": [...takes(4), reset, remaining, ...takes(4)],
  "a turn that is free": [{ call: "blockUntilReady", args: ["k", 1000] }, remaining],
  "a dynamic limit": [getDynamic, take(), dynamic(2), getDynamic, later(3), ...takes(3), dynamic(false), getDynamic],
};

describe.skipIf(skipRedis)("beside @upstash/ratelimit", () => {
  let server;
  let front;
  beforeAll(async () => {
    server = await startRedis();
    front = await startUpstash(server.port, { keyLocking: true });
  });
  afterAll(() => Promise.all([front.stop(), server.stop()]));

  onEveryStore((rig) => {
    const clientOf = ({ url, token }) => new Redis({ url, token });

    function both(build, options) {
      const shared = { prefix: `${rig.kind}:${rig.name()}`, timeout: 60_000 };
      const ours = rig.backend.front ? { redis: clientOf(rig.backend.front) } : { store: rig.store };
      return [
        new Theirs({
          ...shared,
          ephemeralCache: false,
          ...options?.(),
          redis: clientOf(front),
          limiter: build(Theirs, 3),
        }),
        new Ours({ ...shared, ...options?.(), ...ours, limiter: build(Ours, 3) }),
      ];
    }

    /** What each of the two answers to the steps. The methods are called unbound. */
    async function play(pair, steps) {
      const answers = [[], []];
      for (const { hours, call, args } of steps) {
        if (hours) await rig.advance(hours * HOUR);
        else for (const [n, { [call]: method }] of pair.entries()) answers[n].push(await method(...args));
      }
      return answers;
    }

    test.for(Object.keys(BUILDERS))("a reset under %s treats the prefix's other limiters alike", async (name) => {
      const prefix = `${rig.kind}:${rig.name()}`;
      const builders = { ...BUILDERS, fixedWindow: (Ratelimit, tokens) => Ratelimit.fixedWindow(tokens, "1d") };
      const pairs = Object.values(builders).map((build) => both(build, () => ({ prefix })));
      for (const pair of pairs) await play(pair, takes(2));
      await play(pairs[Object.keys(builders).indexOf(name)], [reset]);
      const left = await Promise.all(pairs.flat().map(async (each) => (await each.getRemaining("k")).remaining));
      expect(left).toEqual(name === "tokenBucket" ? [1, 1, 1, 1, 3, 3] : [3, 3, 3, 3, 1, 1]);
    });

    test("cachedFixedWindow ignores a dynamic limit", async () => {
      const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const build = (Ratelimit, tokens) => Ratelimit.cachedFixedWindow(tokens, "1 h");
      const pair = both(build, () => ({ dynamicLimits: true, ephemeralCache: new Map() }));
      for (const answers of await play(pair, [dynamic(1), take()]))
        expect(answers[1]).toMatchObject({ limit: 3, remaining: 2 });
    });

    test.for(["60000", "", "1 m"])("a timeout of %j is taken", async (timeout) => {
      const pair = both(BUILDERS.fixedWindow, () => ({ timeout }));
      const steps = [take(), { call: "blockUntilReady", args: ["k", "1000"] }];
      for (const answers of await play(pair, steps))
        expect(answers).toMatchObject([{ remaining: 2 }, { remaining: 1 }]);
    });

    describe.for(Object.keys(BUILDERS))("%s", (name) => {
      test.for(Object.keys(SCENARIOS))("%s gets the same answers", async (scenario) => {
        const pair = both(BUILDERS[name], () => ({ dynamicLimits: scenario === "a dynamic limit" }));
        const [theirs, ours] = await play(pair, SCENARIOS[scenario]);
        expect(ours).toEqual(theirs);
      });

      test("an ephemeralCache gets the same answers and the same entry", async () => {
        const caches = [];
        const pair = both(BUILDERS[name], () => ({ ephemeralCache: caches[caches.push(new Map()) - 1] }));
        const [theirs, ours] = await play(pair, [...takes(5), reset, ...takes(4)]);
        expect(ours).toEqual(theirs);
        expect([ours[4].reason, caches[1].size, caches[1]]).toEqual(["cacheBlock", 1, caches[0]]);
      });
    });

    const successes = (answers) => answers.map((list) => list.filter(({ success }) => success).length);

    test("a fixed window's reset is its edge, from anywhere within it", async () => {
      const [theirs, ours] = await play(both(BUILDERS.fixedWindow), [later(0.7), remaining, ...takes(4)]);
      expect([ours, ours[0].reset]).toEqual([theirs, START + HOUR]);
    });

    test("only our sliding window never lets more than the limit into one window", async () => {
      const steps = [later(0.9), ...takes(3), later(0.8), ...takes(3)];
      expect(successes(await play(both(BUILDERS.slidingWindow), steps))).toEqual([6, 3]);
    });

    test.for(["slidingWindow", "fixedWindow"])("only with us is a refused rate not charged to a %s", async (name) => {
      expect(successes(await play(both(BUILDERS[name]), [take(5), ...takes(3)]))).toEqual([0, 3]);
    });

    test.for(Object.keys(BUILDERS))(
      "only with us does a negative rate never lift a %s over its limit",
      async (name) => {
        expect(successes(await play(both(BUILDERS[name]), [take(), take(-3), ...takes(6)]))).toEqual([7, 5]);
      },
    );

    test("limiters with one prefix and different windows count apart", async () => {
      const prefix = `${rig.kind}:${rig.name()}`;
      const [hourly, daily] = ["1 h", "1 d"].map((window) =>
        both(
          (R) => R.slidingWindow(3, window),
          () => ({ prefix }),
        ),
      );
      expect([successes(await play(hourly, takes(4))), successes(await play(daily, takes(4)))]).toEqual([
        [3, 3],
        [3, 3],
      ]);
    });

    test("a bucket that refills by more than it holds gains no more than that in an interval", async () => {
      const pair = both((Ratelimit) => Ratelimit.tokenBucket(50, "1 h", 2));
      const steps = [...takes(3), later(0.5), ...takes(3), later(0.5), ...takes(3)];
      expect(successes(await play(pair, steps))).toEqual([4, 4]);
    });

    test("a window that is no whole number of milliseconds is rounded", async () => {
      const [theirs, ours] = await play(
        both((Ratelimit) => Ratelimit.fixedWindow(3, `${1000 / 7} m`)),
        takes(4),
      );
      expect(ours).toEqual(theirs);
    });

    test("only our bucket refills within an interval", async () => {
      const pair = both((Ratelimit) => Ratelimit.tokenBucket(2, "1 h", 2));
      expect(successes(await play(pair, [...takes(2), later(0.5), ...takes(2)]))).toEqual([2, 3]);
    });
  });
});

test.for([
  ["a timeout within its retries allows", { retries: 1, backoff: () => 2000 }, 50, "timeout"],
  ["a timeout beyond its retries throws", { retries: 1, backoff: () => 1 }, 5000, "thrown"],
  ["a client that does not retry throws", false, 5000, "thrown"],
])("where Redis cannot be reached, %s, with both", async ([, retry, timeout, outcome]) => {
  const redis = new Redis({ url: `http://127.0.0.1:${await freePort()}`, token: "test", retry });
  for (const Ratelimit of [Theirs, Ours]) {
    const { limit } = new Ratelimit({ redis, timeout, limiter: Ratelimit.slidingWindow(1, "1 h") });
    // The later calls meet our open breaker.
    for (let n = 0; n < 5; n++) expect((await limit("k").catch(() => ({ reason: "thrown" }))).reason).toBe(outcome);
  }
});
