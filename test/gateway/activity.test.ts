import { describe, expect, test } from "vitest";
import { skipRedis } from "../support/redis.ts";
import { START } from "../support/stores.ts";
import { control } from "../support/workerd.ts";
import { ADMIN, from, ownGateway, PATIENT, policy, sharedUpstash } from "./rig.ts";

const HASH = expect.stringMatching(/^#[\da-f]{32}$/);
const HOUR = START / 3_600_000;
const config = {
  activity: true,
  policies: [
    policy("site", "2/minute"),
    policy("api", "1/minute", { key: "header:x-api-key" }),
    policy("trial", "1/minute", { shadow: true }),
  ],
};

/** Each request with `x-isolate` goes to a gateway of its own, which shares only the store with the others. */
const ISOLATES = `import { createGateway } from "./src/cloudflare.ts";
  import worker from "./test/support/worker.ts";
  export { GateObject } from "./test/support/worker.ts";
  export default { fetch: (request, ...rest) => (request.headers.has("x-isolate") ? createGateway() : worker).fetch(request, ...rest) };`;

const policiesOf = (gateway) => async () => (await gateway.ask("activity")).policies;

function onEachStore(start) {
  test("the last hour has each policy's counts, and its keys with their last request but no secret", async () => {
    const gateway = await start(config);
    await gateway.statuses(4, "/site/a", from("203.0.113.7"));
    await gateway.send("/site/b?token=hunter2", { method: "POST", ...from("203.0.113.7") });
    await gateway.statuses(3, `/site/${"x".repeat(500)}`, from("203.0.113.8"));
    await gateway.statuses(2, "/api/hunter2hunter2hunter2", from("203.0.113.9", { "x-api-key": "hunter2" }));
    await gateway.ask("limit", { name: "site", rules: "0/s", key: "own" });
    await gateway.statuses(3, "/trial/");
    const counts = { allowed: 4, refused: 4, shadowRefused: 0, degraded: 0 };
    await expect.poll(policiesOf(gateway), PATIENT).toMatchObject([
      {
        name: "site",
        ...counts,
        minutes: [{ at: START, ...counts }],
        top: [
          { key: "203.0.113.7", refused: 3, address: "203.0.113.7", method: "POST", path: "/site/b", lastAt: START },
          { key: "203.0.113.8", refused: 1, path: `/site/${"x".repeat(194)}…` },
        ],
      },
      { name: "api", allowed: 1, refused: 1, top: [{ key: HASH, address: "203.0.113.9" }] },
      { name: "trial", allowed: 1, refused: 0, shadowRefused: 2, top: [{ refused: 0, shadowRefused: 2 }] },
    ]);
    const { text, body } = await gateway.api("activity");
    expect(text + gateway.worker.output.join()).not.toContain("hunter2");
    expect(gateway.events("refused")[2]).toMatchObject({ address: "203.0.113.7", method: "POST", path: "/site/b" });
    expect((await gateway.ask("peek", { policy: "api", key: body.policies[1].top[0].key })).allowed).toBe(false);

    await gateway.advance(61 * 60_000);
    expect((await policiesOf(gateway)())[0]).toMatchObject({ allowed: 0, refused: 0, top: [], minutes: [] });
  });

  test("the busiest are of all requests, whether allowed, refused, denied, exempt or under no policy", async () => {
    const gateway = await start({ ...config, deny: { ips: "192.0.2.0/24" }, exempt: { paths: "/health" } });
    const crawler = (address) => from(address, { "user-agent": "<b>crawler</b>", "x-test-cf": '{"asn":64500}' });
    expect(await gateway.statuses(5, "/site/a?token=hunter2", crawler("198.18.7.1"))).toEqual([
      200, 200, 429, 429, 429,
    ]);
    await gateway.statuses(4, "/health", crawler("198.18.7.2"));
    await gateway.statuses(
      3,
      "/reset/hunter2hunter2hunter2",
      from("2001:db8:1:2::9", { "user-agent": "x".repeat(9000) }),
    );
    expect(await gateway.statuses(2, "/api/", from("192.0.2.1", { "x-api-key": "hunter2" }))).toEqual([403, 403]);
    await gateway.ask("limit", { policy: "site", key: "203.0.113.7" });

    await expect.poll(() => gateway.ask("activity"), PATIENT).toMatchObject({ requests: 14, denied: 2 });
    const { text, body } = await gateway.api("activity");
    const counted = (counts) => Object.entries(counts).map(([key, requests]) => ({ key, requests }));
    expect(body.busiest).toEqual({
      clients: counted({ "198.18.7.1": 5, "198.18.7.2": 4, "2001:db8:1:2::/64": 3, "192.0.2.1": 2 }),
      networks: counted({ "198.18.7.0/24": 9, "2001:db8:1::/48": 3, "192.0.2.0/24": 2 }),
      asns: counted({ AS64500: 9 }),
      agents: counted({ "<b>crawler</b>": 9, [`${"x".repeat(200)}…`]: 3, "": 2 }),
      paths: counted({ "/site/a": 5, "/health": 4, "/reset/*": 3, "/api/": 2 }),
    });
    expect(text).not.toContain("hunter2");
  });

  test("decisions that never reach the store are counted too", async () => {
    const gateway = await start({ activity: true, policies: [policy("site", "20/minute", { local: { slack: 5 } })] });
    await gateway.statuses(3, "/site/", from("203.0.113.7"));
    expect((await gateway.ask("limit", { policy: "site", key: "203.0.113.7" })).local).toBe(true);
    await gateway.statuses(23, "/site/", from("203.0.113.8"));
    await expect
      .poll(policiesOf(gateway), PATIENT)
      .toMatchObject([{ allowed: 24, refused: 3, degraded: 0, top: [{ key: "203.0.113.8", refused: 3 }] }]);
  });

  test("the counts of 60 isolates that report together all arrive, in a record that expires", async () => {
    const gateway = await start(config, { source: ISOLATES });
    const send = () => gateway.send("/site/", from("203.0.113.7", { "x-isolate": "own" }));
    await Promise.all(Array.from({ length: 60 }, send));
    await expect
      .poll(async () => (await policiesOf(gateway)())[0], PATIENT)
      .toMatchObject({ allowed: 2, refused: 58, top: [{ key: "203.0.113.7", refused: 58 }] });
    await gateway.expectExpiry(125 * 60_000);
  });
}

describe("on Durable Objects", () => {
  const gate = `%table/activity-${HOUR}`;
  onEachStore(async (...args) => {
    const gateway = await ownGateway(...args);
    gateway.expectExpiry = async (ms) => {
      const { rows, alarm } = await control(gateway.worker, "inspect", { gate });
      expect([Object.keys(rows).length < 60, alarm]).toEqual([true, START + ms]);
      await gateway.advance(ms);
      await control(gateway.worker, "alarm", { gate });
      expect(await control(gateway.worker, "inspect", { gate })).toEqual({ rows: {}, alarm: null });
    };
    return gateway;
  });

  test("no caller can name the record's object", async () => {
    const gateway = await ownGateway(config);
    await gateway.send("/site/");
    await expect.poll(async () => (await policiesOf(gateway)())[0].allowed, PATIENT).toBe(1);
    const rules = [[{ id: "p1000", meter: "periods", limit: 2, window: 1000 }]];
    const operations = ["take", "reset"].map((kind) => ({ kind, rules: 0, cost: 1 }));
    for (const name of [gate, gate.replace("%", "%25")]) {
      for (const operation of operations) {
        const body = { version: 1, gate: name, rules, operations: [operation] };
        expect((await gateway.api("apply", body, ADMIN)).status).toBe(200);
      }
    }
    expect((await policiesOf(gateway)())[0].allowed).toBe(1);
  });

  test("an object of an older version costs the activity and the lists, and nothing else", async () => {
    const source = `import { GateObject as Newer } from "./src/cloudflare.ts";
      export { default, GateObject } from "./test/support/worker.ts";
      delete Newer.prototype.applyRows;`;
    const gateway = await ownGateway(config, { source });
    expect(await gateway.statuses(3, "/site/")).toEqual([200, 200, 429]);
    const older = expect.stringContaining("older edgegate");
    await expect.poll(() => gateway.events("activity-failure"), PATIENT).toMatchObject([{ message: older }]);
    expect(await gateway.api("activity")).toMatchObject({ status: 503, body: { detail: older } });
    const block = { policy: "site", key: "192.0.2.1", duration: "1m" };
    expect(await gateway.ask("block", block, ADMIN)).toEqual({ ok: true, key: block.key, listed: false });
    expect(await gateway.status("/site/", from("192.0.2.1"))).toBe(429);
    expect(gateway.events("store-failure")).toEqual([]);
  });

  test("unless it is switched on, the route says how", async () => {
    const gateway = await ownGateway({ policies: config.policies });
    expect(await gateway.ask("activity")).toMatchObject({
      status: 400,
      detail: "activity: is off. Set activity = true in the configuration.",
    });
  });
});

describe.skipIf(skipRedis)("on Upstash", () => {
  const upstash = sharedUpstash();
  onEachStore(async (given, options) => {
    await upstash.redis.command("FLUSHALL");
    const gateway = await ownGateway({ ...given, store: "upstash" }, { ...upstash.options(), ...options });
    gateway.expectExpiry = async (ms) => {
      const [rows, order] = ["rows", "order"].map((part) => `edgegate:{activity-${HOUR}}:${part}`);
      expect(await upstash.redis.command("HLEN", rows)).toBeLessThan(60);
      expect((upstash.front.expiries.get(rows) - Date.now()) / ms).toBeCloseTo(1, 1);
      expect((await upstash.redis.command("PTTL", order)) / ms).toBeCloseTo(1, 1);
    };
    return gateway;
  });
});
