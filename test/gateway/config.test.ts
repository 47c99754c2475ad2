import { describe, expect, onTestFinished, test } from "vitest";
import { readConfig } from "../../src/gateway/config/index.ts";
import { startWorkerd } from "../support/workerd.ts";
import { ownGateway, PATIENT, policy } from "./rig.ts";

const good = policy("a", "2/minute");
const withPolicy = (more) => ({ origin: "demo", policies: [{ ...good, ...more }] });
const withTop = (more) => ({ ...withPolicy(), ...more });
const tiers = { pro: "9/minute" };

describe("a mistake is named with its place and its mend", () => {
  const MISTAKES = [
    [withTop({ polices: [] }), "EDGEGATE", '"polices". Use origin, policies'],
    [withTop({ origin: undefined }), "origin", "Give a URL"],
    [withTop({ origin: "example.com" }), "origin", '"https://<host>"'],
    [withTop({ origin: "https://user:hunter2@example.com" }), "origin", "no password"],
    [withTop({ policies: undefined }), "policies", "[] to limit nothing"],
    [withTop({ policies: [good, { ...good, name: "A" }] }), "policies[1].name", "Rename one"],
    [withTop({ exempt: ["/health"] }), "exempt", "fields paths, ips"],
    [withTop({ exempt: { paths: "/a, /b" } }), "exempt.paths", "Give a list"],
    [withTop({ refusal: { cors: true } }), "refusal.cors", '"*"'],
    [withTop({ exempt: { ips: ["192.0.2.0/33"] } }), "exempt.ips[0]", '"192.0.2.0/24"'],
    [withTop({ deny: { ip: [] } }), "deny", "Use ips"],
    [withTop({ ipv6Prefix: 129 }), "ipv6Prefix", "1 to 128"],
    [withTop({ headers: "draft-5" }), "headers", "one of ietf"],
    [withTop({ refusal: { status: 200 } }), "refusal.status", "400 to 599"],
    [withTop({ store: "redis" }), "store.kind", "upstash"],
    [withTop({ store: { kind: "upstash", token: "hunter2" } }), "store", 'unknown field "token"'],
    [withTop({ onStoreError: "open" }), "onStoreError", "memory, allow, deny"],
    [withTop({ timeoutMs: "2s" }), "timeoutMs", "a whole number"],
    [withTop({ sample: { logs: 10 } }), "sample.logs", '"25%"'],
    [withPolicy({ rule: "1/s" }), "policies[0]", '"rule". Use name, rules'],
    [withPolicy({ exempt: { paths: "/health" } }), "policies[0].exempt", "above the first [[vars.EDGEGATE.policies]]"],
    [withPolicy({ name: undefined }), "policies[0].name", "a string"],
    [withPolicy({ rules: undefined }), "policies[0].rules", '"100/minute"'],
    [withPolicy({ rules: ["1/s", "100/minit"] }), "policies[0].rules[1]", "minute"],
    [withPolicy({ rules: [{ limit: 5, window: 60 }] }), "policies[0].rules[0].window", '"60s"'],
    [withPolicy({ rules: { algorithm: "bucket", limit: 5 } }), "policies[0].rules.algorithm", "token-bucket"],
    [withPolicy({ paths: undefined }), "policies[0].paths", '["/*"]'],
    [withPolicy({ paths: ["login"] }), "policies[0].paths[0]", '"/login"'],
    [withPolicy({ paths: ["/users/:id"] }), "policies[0].paths[0]", "* stands for anything"],
    ...["/api/.*", "/users/[id]", "/api/(a|b)", "/login$", "*.example.com/*"].map((paths) => [
      withPolicy({ paths }),
      "policies[0].paths",
      "only * stands",
    ]),
    [withPolicy({ cost: 3 }), "policies[0].cost", "raise the limit"],
    [withPolicy({ key: "query:a,query:b" }), "policies[0].key", '"query:<name>"'],
    [withPolicy({ tiers, tier: "header:x-plan" }), "policies[0].tier", '{ from = "header:x-plan"'],
    [withPolicy({ tiers, tier: { from: "country", map: { UK: "pro" } } }), "policies[0].tier.map", '"GB"'],
    [withPolicy({ paths: "/login, /signup" }), "policies[0].paths", '["/login", "/signup"]'],
    [withPolicy({ paths: `${Buffer.from("/café", "latin1")}` }), "EDGEGATE", "Save the file as UTF-8"],
    [withPolicy({ methods: [] }), "policies[0].methods", "Leave it out"],
    [withPolicy({ methods: ["PSOT"] }), "policies[0].methods[0]", "POST"],
    [withPolicy({ hosts: ["https://example.com"] }), "policies[0].hosts[0]", "no scheme"],
    [withPolicy({ hosts: "a.example,b.example" }), "policies[0].hosts", "a host name"],
    [withPolicy({ key: "x-api-key" }), "policies[0].key", '"header:<name>"'],
    [withPolicy({ penalty: 900 }), "policies[0].penalty", '"900s"'],
    [withPolicy({ shadow: "false" }), "policies[0].shadow", "true or false"],
    [withPolicy({ tiers: { pro: "9" } }), "policies[0].tiers.pro", "/minute"],
    [withPolicy({ tier: { from: "country" } }), "policies[0].tier", "Add tiers"],
    [withPolicy({ tiers, tier: { from: "header:x-plan" } }), "policies[0].tier", "trustClient = true"],
    [withPolicy({ tiers, tier: { from: "query:k", map: { hunter2: "pro" } } }), "policies[0].tier", '"sha256:<hex>"'],
    [withPolicy({ tiers, tier: { from: "country", map: { NZ: "gold" } } }), "policies[0].tier.map[0]", "one of pro"],
    [withPolicy({ priorities: { low: 0.5 }, priority: { from: "cookie:p" } }), "policies[0].priority", "trustClient"],
  ];

  test.each(MISTAKES.map(([config, ...rest]) => [...rest, config]))("%s: %s", (field, mend, config) => {
    for (const form of [config, `\ufeff${JSON.stringify(config, null, 2)}\r\n`]) {
      expect(() => readConfig(form)).toThrow(
        expect.objectContaining({ field, message: expect.stringContaining(mend) }),
      );
      expect(() => readConfig(form)).toThrow(/^(?!.*hunter2)/);
    }
  });

  test.each([
    [undefined, "[vars.EDGEGATE]"],
    ['{"origin": "demo",}', "not valid JSON at position 18"],
    ['origin = "demo"', "Give a table, or JSON text"],
    ["[]", "an object"],
  ])("EDGEGATE = %j", (variable, mend) => {
    expect(() => readConfig(variable)).toThrow(mend);
  });
});

describe("on workerd", () => {
  const inCode = (config, fetch = "gateway.fetch") => `import { createGateway } from "./src/cloudflare.ts";
    export { GateObject } from "./src/cloudflare.ts";
    const gateway = createGateway(${config});
    export default { fetch: ${fetch} };`;
  async function start(options) {
    const worker = await startWorkerd(options);
    onTestFinished(worker.stop);
    return worker;
  }
  async function statusesOf(worker, count, init) {
    const statuses = [];
    while (statuses.length < count) statuses.push((await worker.fetch("/a/", init)).status);
    return statuses;
  }

  test.each([
    ["a wrong rule", { policies: [policy("a", "2/minit")] }, {}, "policies[0].rules"],
    ["a missing object binding", { policies: [good] }, { objects: {} }, "Bind the Durable Object class GateObject"],
    ["a missing service", { origin: "service:APP", policies: [good] }, {}, "[[services]]"],
    ["a missing secret", { store: "upstash", policies: [good] }, {}, "wrangler secret put UPSTASH_REDIS_REST_URL"],
  ])("%s makes every request a 500, logged once, and none reaches the origin", async (_name, config, options, mend) => {
    const gateway = await ownGateway(config, options);
    for (const path of ["/a/", "/unlimited", "/_edgegate/v1/health"]) {
      expect(await gateway.send(path)).toMatchObject({ status: 500, body: { detail: expect.stringContaining(mend) } });
    }
    expect(gateway.origin.seen).toEqual([]);
    await expect.poll(() => gateway.events("misconfigured"), PATIENT).toHaveLength(1);
  });

  test("the variable may be JSON text with a byte-order mark", async () => {
    const worker = await start({ vars: { EDGEGATE: `\ufeff${JSON.stringify(withPolicy())}` } });
    expect(await statusesOf(worker, 3)).toEqual([200, 200, 429]);
  });

  test("a configuration in code works from module scope, and wins over the variable", async () => {
    const worker = await start({ source: inCode(JSON.stringify(withPolicy())), vars: { EDGEGATE: "wrong" } });
    expect(await statusesOf(worker, 3)).toEqual([200, 200, 429]);
  });

  test("a wrong configuration in code stops the Worker from starting", async () => {
    const source = inCode(JSON.stringify(withPolicy({ rules: "2/minit" })));
    await expect(startWorkerd({ source })).rejects.toThrow('policies[0].rules: "2/minit"');
  });

  test("a request for which a function chooses no priority gets the lowest", async () => {
    const source = inCode(`{ origin: "demo", policies: [{ name: "a", paths: "/*", rules: "2/minute",
      priorities: { high: 0, low: 0.5 }, priority: (request) => (request.method === "POST" ? "high" : undefined) }] }`);
    const worker = await start({ source });
    expect(await statusesOf(worker, 2)).toEqual([200, 429]);
    expect(await statusesOf(worker, 2, { method: "POST" })).toEqual([200, 429]);
  });

  test("a token that is replaced while the isolate lives stops working", async () => {
    const fetch = `(request, env, context) =>
      gateway.fetch(request, { ...env, EDGEGATE_TOKEN: request.headers.get("x-deployed") }, context)`;
    const worker = await start({ source: inCode("{}", fetch) });
    const statusWith = async (deployed, sent) =>
      (
        await worker.fetch("/_edgegate/v1/policies", {
          headers: { "x-deployed": deployed, authorization: `Bearer ${sent}` },
        })
      ).status;
    expect([await statusWith("old", "old"), await statusWith("new", "old"), await statusWith("new", "new")]).toEqual([
      200, 401, 200,
    ]);
  });
});

test.each(["'", '"'])("JSON text is read from between a pair of %s", (quote) => {
  const text = JSON.stringify({ origin: "demo", policies: [{ name: "site", paths: ["/*"], rules: "60 rpm" }] });
  expect(readConfig(`${quote}${text}${quote}\n`).policies).toMatchObject([{ name: "site" }]);
});
