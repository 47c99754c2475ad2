// The kinds of limit that well-known projects set with other tools, as policies. The counts are cut down.
import { describe, expect, test } from "vitest";
import { from, sharedGateway } from "./rig.ts";

const bucket = (limit, window, burst) => ({ algorithm: "token-bucket", limit, window, burst });
const everywhere = (name, rules, more) => ({ name, paths: "/*", rules, ...more });

describe("Discourse's nginx", () => {
  const rules = [bucket(12, "1s", 13), bucket(200, "1m", 101), { algorithm: "concurrency", limit: 20 }];
  const gateway = sharedGateway({ policies: [everywhere("forum", rules)] });

  test("two rates with bursts hold beside a limit on connections", async () => {
    expect(await gateway.passed(15, "/")).toBe(13);
    await gateway.advance(1000);
    expect(await gateway.passed(15, "/")).toBe(12);
  });
});

describe("Open Library's nginx", () => {
  const trusted = [{ ips: "10.0.0.0/20" }, { headers: { "user-agent": "partner/*" } }];
  const identified = { headers: { "user-agent": ["*bot*", "*spider*", "*http*", "*@*"] } };
  const gateway = sharedGateway({
    policies: [
      everywhere("web", bucket(1, "1s", 2), { except: [...trusted, { paths: ["/api/*", "*.json"] }] }),
      { name: "api", paths: ["/api/*", "*.json"], rules: bucket(180, "1m", 4), except: trusted },
      everywhere("suspects", bucket(17, "1s", 1), { when: { ips: "192.0.2.0/24" }, except: identified, key: "global" }),
    ],
  });

  test("the API is looser than the site, and trusted clients are free of both", async () => {
    expect([await gateway.passed(5, "/works"), await gateway.passed(5, "/works.json")]).toEqual([2, 4]);
    expect(await gateway.passed(5, "/works", { headers: { "user-agent": "Partner/1" } })).toBe(5);
  });

  test("suspects that do not say who they are share one limit", async () => {
    const senders = [from("192.0.2.1"), from("192.0.2.2"), from("192.0.2.3", { "user-agent": "me@example.com" })];
    const statuses = [];
    for (const sender of senders) statuses.push(await gateway.status("/", sender));
    expect(statuses).toEqual([200, 429, 200]);
  });
});

describe("Mastodon's rack-attack", () => {
  const paging = ["page", "min_id", "max_id"].map((name) => ({
    query: { [name]: true },
    headers: { authorization: false },
  }));
  const deletions = [
    { methods: "POST", paths: "/api/v1/statuses/*/unreblog" },
    { methods: "DELETE", paths: "/api/v1/statuses/*" },
  ];
  const gateway = sharedGateway({
    policies: [
      { name: "anonymous", paths: "/api/*", when: { headers: { authorization: false } }, rules: "3/5m" },
      everywhere("paging", "1/15m", { when: paging }),
      everywhere("deleting", "2/30m", { when: deletions, key: "header:authorization" }),
      { name: "resets", paths: "/auth/password", methods: "POST", key: "body:user.email", rules: "1/30m" },
    ],
  });
  const headers = { authorization: "Bearer abc" };

  test("anonymous calls and anonymous paging have limits of their own", async () => {
    expect([await gateway.passed(5, "/api/v1/x"), await gateway.passed(5, "/api/v1/x", { headers })]).toEqual([3, 5]);
    expect([await gateway.passed(2, "/public?max_id=9"), await gateway.passed(2, "/public")]).toEqual([1, 2]);
  });

  test("two pairs of method and path share a limit", async () => {
    const send = (method, path) => gateway.status(`/api/v1/statuses/1${path}`, { method, headers });
    const statuses = [await send("DELETE", ""), await send("POST", "/unreblog"), await send("DELETE", "")];
    expect([...statuses, await send("POST", "/favourite")]).toEqual([200, 200, 429, 200]);
  });

  test("password resets are counted by email address", async () => {
    const reset = (path, address) =>
      gateway.status(path, { ...from(address), method: "POST", body: "user[email]=a@b.c" });
    expect([await reset("/auth/password", "192.0.2.1"), await reset("/auth/password.json", "192.0.2.2")]).toEqual([
      200, 429,
    ]);
  });
});

describe("Envoy's descriptors", () => {
  const having = (headers) => ({ when: { headers: { team: true, ...headers } } });
  const gateway = sharedGateway({
    policies: [
      everywhere("team", "2/minute", { ...having({ user: false, free: false }), key: "header:team" }),
      everywhere("user", "3/minute", { ...having({ user: true }), key: ["header:team", "header:user"] }),
      everywhere("banned", "0/minute", having({ user: "banned" })),
      everywhere("shady", "1/minute", { ...having({ user: "shady" }), shadow: true }),
    ],
  });

  test.for([
    [{}, 2],
    [{ user: "ann" }, 3],
    [{ user: "banned" }, 0],
    [{ user: "shady" }, 3],
    [{ free: "yes" }, 5],
  ])("a team with %j gets %i of 5", async ([more, count]) => {
    expect(await gateway.passed(5, "/", { headers: { team: "red", ...more } })).toBe(count);
  });
});
