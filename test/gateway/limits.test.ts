import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { START } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { ADMIN, ownGateway, policy, sharedGateway, sharedUpstash } from "./rig.ts";

// Each lets three through at once.
const ALGORITHMS = {
  frames: {},
  "fixed-window": {},
  "sliding-log": {},
  "sliding-counter": {},
  TOKEN_BUCKET: { limit: 1, burst: 5, initial: 3 },
  leaky_bucket: {},
  gcra: { burst: 3 },
};
const ruleOf = (algorithm) => ({ algorithm, limit: 3, window: "1m", ...ALGORITHMS[algorithm] });

const policies = [
  policy("hundred", "100/hour"),
  policy("one", "1/minute"),
  policy("two", ["2/minute", "10/hour"]),
  policy("site", "10/minute", { paths: ["/user/*"], key: "global" }),
  policy("user", "2/minute", { key: "header:x-user" }),
  policy("wide", "10/minute", { paths: ["/narrow/*"] }),
  policy("narrow", "2/minute"),
  policy("eight", "10/minute", { cost: 8 }),
  policy("mixed", [ruleOf("gcra"), { algorithm: "concurrency", limit: 1 }, "2/minute"]),
  ...Object.keys(ALGORITHMS).map((name) => policy(name, ruleOf(name))),
];

for (const store of ["durable-object", "upstash"]) {
  describe.skipIf(store === "upstash" && skipRedis)(`on the ${store} store`, () => {
    const upstash = store === "upstash" ? sharedUpstash() : undefined;
    // Under a fallback a slow machine would make the counts inexact.
    const gateway = sharedGateway({ store, policies, timeoutMs: 60_000 }, () => upstash?.options());
    const peek = (name) => gateway.ask("peek", { policy: name, key: "203.0.113.1" });

    test("500 parallel requests at limit 100 let exactly 100 reach the origin", async () => {
      const statuses = await Promise.all(Array.from({ length: 500 }, () => gateway.status("/hundred/")));
      expect(statuses.sort()).toEqual([...Array(100).fill(200), ...Array(400).fill(429)]);
      expect(gateway.origin.seen).toHaveLength(100);
    });

    test("a limit of one lets exactly one through", async () => {
      expect(await gateway.statuses(3, "/one/")).toEqual([200, 429, 429]);
    });

    test.each(Object.keys(ALGORITHMS))("%s refuses until its retry time, and no longer", async (name) => {
      expect(await gateway.statuses(4, `/${name}/`)).toEqual([200, 200, 200, 429]);
      await gateway.advance((await gateway.send(`/${name}/`)).body.retryAfterMs - 1);
      expect(await gateway.status(`/${name}/`)).toBe(429);
      await gateway.advance(1);
      expect(await gateway.status(`/${name}/`)).toBe(200);
    });

    test.each([...Object.keys(ALGORITHMS), "concurrency"])("the API takes %s as a caller's own rule", async (name) => {
      const allowed = [];
      while (allowed.length < 4)
        allowed.push((await gateway.ask("limit", { name, rules: ruleOf(name), key: "k" })).allowed);
      expect(allowed).toEqual([true, true, true, false]);
    });

    test("algorithms mix in one policy", async () => {
      expect(await gateway.statuses(3, "/mixed/")).toEqual([200, 200, 429]);
      expect((await peek("mixed")).rules.map(({ remaining }) => remaining)).toEqual([1, 1, 0]);
    });

    test("refused requests leave the hourly rule untouched", async () => {
      expect(await gateway.passed(8, "/two/")).toBe(2);
      expect((await peek("two")).rules[1].remaining).toBe(8);
    });

    test("a refused client does not drain the site's limit", async () => {
      expect(await gateway.passed(20, "/user/", { headers: { "x-user": "ann" } })).toBe(2);
      expect((await peek("site")).remaining).toBe(8);
    });

    test("when a later policy refuses, an earlier one keeps nothing", async () => {
      expect(await gateway.passed(20, "/narrow/")).toBe(2);
      expect((await peek("wide")).remaining).toBe(8);
    });

    test("a refused cost leaves room for a smaller one", async () => {
      const take = async (cost) => (await gateway.ask("limit", { policy: "eight", key: "203.0.113.1", cost })).allowed;
      expect([await gateway.status("/eight/"), await take(5), await take(1)]).toEqual([200, false, true]);
    });

    test("requests do not shorten a block, and unblock ends it", async () => {
      const target = { policy: "one", key: "203.0.113.1" };
      await gateway.api("block", { ...target, duration: "1h" }, ADMIN);
      expect(await gateway.status("/one/")).toBe(429);
      await gateway.advance(120_000);
      expect((await gateway.send("/one/")).body).toMatchObject({ reason: "blocked", retryAfterMs: 3_480_000 });
      await gateway.api("unblock", target, ADMIN);
      expect(await gateway.status("/one/")).toBe(200);
    });
  });
}

describe("a gate's object", () => {
  const config = { store: { refusalCache: false }, policies: [policy("a", "3/minute")] };
  const gate = "policy%3Aa:203.0.113.1";

  test("keeps its counts through an eviction and a restart", async () => {
    const gateway = await ownGateway(config);
    expect(await gateway.status("/a/")).toBe(200);
    await control(gateway.worker, "evict", { gate });
    expect((await gateway.send("/a/")).headers["x-ratelimit-remaining"]).toBe("1");
    await gateway.worker.kill();
    await gateway.worker.start();
    await gateway.setTime(START);
    expect(await gateway.statuses(2, "/a/")).toEqual([200, 429]);
  });

  test("writes nothing for a refusal, and is empty once it has recovered", async () => {
    const { worker, passed, advance } = await ownGateway(config);
    await passed(3, "/a/");
    expect(await control(worker, "counts")).toMatchObject({ calls: 3, rows: 3 });
    await passed(5, "/a/");
    expect(await control(worker, "counts")).toEqual({ calls: 5, rows: 0, alarms: 0 });
    expect((await control(worker, "inspect", { gate })).alarm).toBe(START + 60_000);
    await advance(60_000);
    await control(worker, "alarm", { gate });
    expect(await control(worker, "inspect", { gate })).toEqual({ rows: {}, alarm: null });
  });

  test("may be bound under any name", async () => {
    const gateway = await ownGateway({ ...config, store: { binding: "MINE" } }, { objects: { MINE: "GateObject" } });
    expect(await gateway.passed(4, "/a/")).toBe(3);
  });
});
