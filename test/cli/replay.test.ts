import { expect, test } from "vitest";
import { replay } from "../../src/cli/replay.ts";
import { seeded } from "../support/random.ts";
import { START, visits, WRITE } from "./logs.ts";
import { folderWith, printed, reportOn } from "./rig.ts";

const [ANN, BOB, CAT] = ["203.0.113.7", "203.0.113.8", "198.51.100.9"];
const policyOn = async (requests, limits) => (await reportOn(WRITE.Logpush(requests), limits)).policies[0];

test("the page says who would be refused, and what other limits would do", async () => {
  const log = WRITE.nginx([...visits(ANN, 10), ...visits(BOB, 5, { agent: "Crawler" }), ...visits(CAT, 2)]);
  expect(await printed(replay, folderWith({ log })("log"), "--rules", "4/minute")).toBe(
    [
      "17 requests from 3 clients, 2026-03-01 12:00 to 2026-03-01 12:00 UTC",
      "",
      "site: 4/minute",
      "  Would refuse 7 of 17 requests (41.2%), from 2 clients. The most refused:",
      "    6  203.0.113.7  Browser 1.0",
      "    1  203.0.113.8  Crawler",
      "  Clients that each limit would refuse at least once:",
      "     1/minute │██████████████████████████████ 3",
      "     2/minute │████████████████████ 2",
      "     4/minute │████████████████████ 2  (as set)",
      "     8/minute │██████████ 1",
      "    16/minute │ 0",
    ].join("\n"),
  );
});

test.each([
  ["windows", { rules: ["8/10s", "20/minute"] }, (factor) => [`${8 * factor}/10s`, `${20 * factor}/minute`]],
  ["a penalty", { rules: "8/10s", penalty: "1m" }, (factor) => `${8 * factor}/10s`],
  ["failures", { rules: "8/10s", count: "failures" }, (factor) => `${8 * factor}/10s`],
  ["a bucket", {}, (factor) => ({ algorithm: "gcra", limit: 4 * factor, window: "10s", burst: 8 * factor })],
])("with %s, each other limit touches the clients that it would if it were set", async (_name, policy, rulesFor) => {
  const { int, pick } = seeded(3);
  const requests = Array.from({ length: 24 }, (_, n) => visits(`192.0.2.${n}`, 1 + 5 * n))
    .flat()
    .map((one) => ({ ...one, at: START + int(0, 60_000), status: pick([200, 401, 401]) }));
  const { limits } = await policyOn(requests, { ...policy, rules: rulesFor(1) });
  expect(new Set(limits.map(({ refusedClients }) => refusedClients)).size).toBe(5);
  for (const { factor, refusedClients } of limits)
    expect((await policyOn(requests, { ...policy, rules: rulesFor(factor) })).refusedClients).toBe(refusedClients);
});

test("windows and penalties follow the log's clock", async () => {
  const requests = [0, 1, 2, 70, 700].flatMap((second) => visits(ANN, 1, { after: 1000 * second }));
  expect(await policyOn(requests, { rules: "2/minute" })).toMatchObject({ allowed: 4, refused: 1 });
  expect(await policyOn(requests, { rules: "2/minute", penalty: "10m" })).toMatchObject({ allowed: 3, refused: 2 });
});

test("a request that the gateway would hold back is allowed if its turn comes in time", async () => {
  const rules = { algorithm: "gcra", limit: 1, window: "1s" };
  const requests = [...visits(ANN, 6, { gap: 0 }), ...visits(ANN, 2, { gap: 0, after: 60_000 })];
  expect(await policyOn(requests, { rules, maxWaitMs: 2500 })).toMatchObject({ allowed: 5, refused: 3 });
});

test("slack is left out, and a policy in shadow reports what it would refuse", async () => {
  const limits = { rules: "30/minute", local: { slack: 10 }, shadow: true };
  expect(await policyOn(visits(ANN, 35), limits)).toMatchObject({ allowed: 30, refused: 5, shadow: true });
});

test("exempt and denied requests meet no policy, and one policy's refusal costs nothing under another", async () => {
  const requests = [
    ...visits(ANN, 4, { path: "/%4Cogin/", method: "POST" }),
    ...visits(ANN, 3, { after: 5000 }),
    ...visits(BOB, 9, { path: "/health" }),
    ...visits(CAT, 2),
  ];
  const policies = [
    { name: "site", paths: "/*", rules: "3/minute" },
    { name: "login", paths: "/login", methods: "POST", rules: "1/minute" },
  ];
  expect(
    await reportOn(WRITE.nginx(requests), { exempt: { paths: "/health" }, deny: { ips: CAT }, policies }),
  ).toMatchObject({
    exempt: 9,
    denied: 2,
    policies: [
      { matched: 7, allowed: 3, refused: 1 },
      { matched: 4, allowed: 1, refused: 3 },
    ],
  });
});

test.each([
  ["network", "203.0.113.0/24", 3],
  ["asn", "AS64500", 5],
  ["country", "NL", 5],
  ["global", CAT, 2],
])("a key of %s names whom it refuses", async (key, named, refused) => {
  const requests = [...visits(ANN, 2), ...visits(BOB, 2, { after: 2000 }), ...visits(CAT, 2, { after: 4000 })];
  const { top } = await policyOn(requests, { key, rules: "1/minute" });
  expect(top).toContainEqual(expect.objectContaining({ key: named, refused }));
});

test("under fair shares a crawl's network is refused, and the visitors among it are not", async () => {
  const crawl = Array.from({ length: 20 }, (_, n) => visits(`198.18.7.${n}`, 50, { gap: 400, after: 20 * n })).flat();
  const people = Array.from({ length: 15 }, (_, n) => visits(`192.0.${n}.1`, 1, { after: 5000 + 1000 * n })).flat();
  const limits = { rules: "10/second", fair: "network", local: true };
  const { top, refused, limits: others } = await policyOn([...crawl, ...people], limits);
  expect(top).toMatchObject([{ key: "198.18.7.0/24", refused }]);
  expect(others.map(({ factor }) => factor)).toEqual([0.25, 0.5, 1, 2, 4]);
  expect((await reportOn(WRITE.nginx(people), { ...limits, fair: "asn" })).policies[0].lacks).toEqual(["asn"]);
});

test("under fair shares, a log of whole seconds is not taken for bursts", async () => {
  const limits = { rules: "200/second", fair: "network" };
  const refusedAt = async (gap) => (await reportOn(WRITE.nginx(visits(ANN, 500, { gap })), limits)).policies[0].refused;
  expect(await refusedAt(10)).toBe(0);
  expect(await refusedAt(2)).toBeGreaterThan(100);
});

test.each([
  ["wrangler.toml", '[[vars.EDGEGATE.policies]]\nname = "site"\npaths = ["/*"]\nrules = "4/minute"\n'],
  ["edgegate.json", '{ "policies": [{ "name": "site", "paths": ["/*"], "rules": "4/minute" }] }'],
])("the policies in %s can be tried before it has an origin", async (name, text) => {
  const path = folderWith({ log: WRITE.nginx(visits(ANN, 10)), [name]: text });
  expect(await printed(replay, path("log"), "--config", path(name))).toContain("Would refuse 6 of 10 requests");
});

test("a policy that would read a posted body goes by the address, as it does for a request without the field", async () => {
  const limits = { rules: "1/minute", key: "body:email", methods: "DELETE" };
  const requests = ["POST", "DELETE", "DELETE"].flatMap((method) => visits(ANN, 1, { method }));
  expect(await policyOn(requests, limits)).toMatchObject({ matched: 2, top: [{ key: ANN, refused: 1 }] });
});

test("a hashed key is shown with one of its requests", async () => {
  const requests = [...visits(ANN, 1), ...visits(BOB, 1, { path: "/a?token=secret" })];
  expect((await policyOn(requests, { key: "header:user-agent", rules: "1/minute" })).top).toEqual([
    { key: expect.stringMatching(/^#[\da-f]{32}$/), refused: 1, address: BOB, agent: "Browser 1.0", path: "/a" },
  ]);
});

test("conditions go by the log's host, ASN and verified bots", async () => {
  const requests = [{}, {}, { asn: 64_501 }, { bot: "Search Engine Crawler" }, { host: "other.example" }];
  const limits = { rules: "1/minute", hosts: "shop.example", when: { asns: [64_500] }, except: { verifiedBot: true } };
  const log = requests.flatMap((fields) => visits(ANN, 1, fields));
  expect(await policyOn(log, limits)).toMatchObject({ matched: 2, refused: 1, lacks: [] });
});

test("a success in the log forgets the failures before it, if only those in a row count", async () => {
  const requests = [401, 401, 200, 401, 401, 401, 401].flatMap((status, n) => visits(ANN, 1, { status, after: n }));
  const under = async (count) => (await policyOn(requests, { rules: "3/minute", key: "query:user", count })).refused;
  expect([await under("all"), await under("failures"), await under("consecutive-failures")]).toEqual([4, 3, 1]);
});

test("an LLM's policy is tried by its rule on requests, since a log has no bodies to price", async () => {
  const llm = { prices: { "*": { input: 1, output: 10 } } };
  const rules = ["4/minute", { limit: 10, window: "1h", unit: "tokens" }, "$0.50/day"];
  const report = await policyOn(visits(ANN, 6, { method: "POST", path: "/v1/chat/completions" }), { rules, llm });
  expect(report).toMatchObject({ allowed: 4, refused: 2, lacks: ["body"] });
  expect(report.limits[1]).toEqual({ factor: 0.5, rules: "2/minute, 5 tokens/1h, $0.25/day", refusedClients: 1 });
});

test("a fixed cost in dollars is charged", async () => {
  const { allowed, limits } = await policyOn(visits(ANN, 8), { rules: "$1/day", cost: { $: 0.2 } });
  expect([allowed, limits[0].rules]).toEqual([5, "$0.25/day"]);
  expect(limits.map(({ refusedClients }) => refusedClients)).toEqual([1, 1, 1, 0, 0]);
});

test.each([
  [{ key: "asn" }, ["asn"]],
  [{ key: ["ip", "header:X-Api-Key", "body:email"] }, ["header:x-api-key", "body"]],
  [
    { hosts: "shop.example", except: { verifiedBot: true, cookies: { id: true } } },
    ["host", "verifiedBot", "header:cookie"],
  ],
  [{ tiers: { near: "9/s" }, tier: { from: "country", map: { NL: "near" } } }, ["country"]],
  [{ settle: "header:x-cost" }, ["response headers"]],
  [{ rules: { algorithm: "concurrency", limit: 1 } }, ["duration"]],
  [{ key: "network", when: { headers: { "User-Agent": "*bot*" } } }, []],
])("a policy with %j is said to need %j of an nginx log", async (fields, lacks) => {
  const { policies, warnings } = await reportOn(WRITE.nginx(visits(ANN, 2)), { rules: "1/minute", ...fields });
  expect(policies[0].lacks).toEqual(lacks);
  expect(warnings).toEqual(lacks.length > 0 ? [expect.stringContaining(`(${lacks.join(", ")})`)] : []);
});

const from = (prefix, clients, each) =>
  Array.from({ length: clients }, (_, n) => visits(`${prefix}.${n}`, each)).flat();

test.each([
  ["two private addresses", from("10.0.0", 2, 5), true],
  ["three public ones with much traffic", from("192.0.2", 3, 50), true],
  ["many of Cloudflare's", from("172.70.1", 80, 1), true],
  ["many visitors", from("192.0.2", 40, 10), false],
  ["a whole private network", from("10.0.0", 80, 2), false],
])("a log from %s is taken for a proxy's, or not", async (_name, requests, warns) => {
  const { warnings } = await reportOn(WRITE.nginx(requests));
  expect(warnings).toEqual(warns ? [expect.stringContaining("proxy")] : []);
});

test("behind a proxy that the configuration trusts, the client is the one that it forwarded", async () => {
  const log = WRITE.nginx([ANN, ANN, BOB].flatMap((forwarded) => visits("10.0.0.1", 1, { forwarded })));
  const address = { header: "x-forwarded-for", trust: ["10.0.0.0/8"] };
  expect(await reportOn(log, { address, policies: [{ name: "site", paths: "/*", rules: "1/minute" }] })).toMatchObject({
    clients: 2,
    policies: [{ top: [{ key: ANN, refused: 1 }] }],
    warnings: [],
  });
});

test.each([[[]], [["--json"]]])("a log's text stays text in the terminal, with %j", async (flags) => {
  const agent = "a\x1b[2J\x07\x9b31m\u202eb\nWarning: forged";
  const log = `${WRITE.Logpush(visits(ANN, 2, { agent, host: "bad host/", path: "*\x1b" }))}\x1b]0;title\x07\n`;
  const output = await printed(replay, folderWith({ log })("log"), "--rules", "1/minute", ...flags);
  expect(output.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(output).not.toMatch(/^Warning/m);
  expect(output).toContain("a\\u001b[2J\\u0007\\u009b31m\\u202eb");
  expect(output).toContain("\\u001b]0;title");
});

test.each([
  [["--rules", "100/minuet"], '--rules: "100/minuet" has an unknown unit'],
  [["--rules", "[]"], "--rules: is empty"],
  [["--rules", "1/s", "--config", "x"], "Give one."],
  [["--rule", "1/s"], "Unknown option '--rule'"],
])("%j is refused before any log is read", async (args, message) => {
  await expect(printed(replay, "gone.log", ...args)).rejects.toThrow(message);
});

test("--rules takes several, as text or JSON", async () => {
  const log = WRITE.nginx(visits(ANN, 5));
  for (const rules of ["9/second;3/hour", '["9/second", { "limit": 3, "window": "1h" }]'])
    expect((await reportOn(log, rules)).policies).toMatchObject([{ name: "site", allowed: 3, refused: 2 }]);
});
