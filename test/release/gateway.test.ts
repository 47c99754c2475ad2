// The gateways of a release and of today on one store: what an operator or a client did at one holds at the other.
import { describe, expect, onTestFinished, test } from "vitest";
import { skipRedis, startRedis } from "../support/redis.ts";
import { START, TOKENS } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";
import { control, startWorkerd } from "../support/workerd.ts";
import { buildRelease, FIRST, RELEASES, skipRelease } from "./build.ts";
import { deployment, OTHER } from "./versions.ts";

const PATIENT = { timeout: 30_000 };
const policy = (name, key) => ({ name, paths: [`/${name}/*`], key, rules: "2/minute", tiers: { pro: "4/minute" } });
const POLICIES = [
  policy("site", "ip"),
  policy("api", "header:x-api-key"),
  policy("bearer", "header:authorization"),
  policy("pages", ["ip", "query:page"]),
  policy("all", "global"),
  policy("proxied", "header:x-client-ip"),
];
/** A path and headers for each kind of key. */
const CLIENTS = [
  ["/site/", { "cf-connecting-ip": "203.0.113.7" }],
  ["/site/", { "cf-connecting-ip": "2001:db8::7" }],
  ["/api/", { "x-api-key": "Secret-1" }],
  ["/bearer/", { authorization: "Bearer Secret-2" }],
  ["/pages/?page=a", {}],
  ["/all/", {}],
  ["/proxied/", { "x-client-ip": "2001:db8::a" }],
];

async function upstashVariables() {
  const redis = await startRedis();
  const { url, token, stop } = await startUpstash(redis.port, { fakeClock: true });
  onTestFinished(() => Promise.all([stop(), redis.stop()]));
  return { UPSTASH_REDIS_REST_URL: url, UPSTASH_REDIS_REST_TOKEN: token };
}

/** Both gateways, before the objects of `writer`. `deploy` restarts them all, with the objects of another version. */
async function gateways(release, store, writer, more) {
  await buildRelease(release);
  const EDGEGATE = { origin: "demo", store, policies: POLICIES, timeoutMs: 30_000, ...more };
  const vars = { EDGEGATE, ...TOKENS, ...(store === "upstash" && (await upstashVariables())) };
  const worker = await startWorkerd({ ...deployment(release, writer), vars });
  onTestFinished(worker.stop);
  await control(worker, "clock", { now: START });
  return {
    async deploy(objects) {
      await worker.deploy(deployment(release, objects));
      await control(worker, "clock", { now: START });
    },
    async statuses(version, count, path, headers) {
      const statuses = [];
      while (statuses.length < count) statuses.push((await worker.fetch(`/${version}${path}`, { headers })).status);
      return statuses;
    },
    async ask(version, route, body) {
      const headers = { authorization: `Bearer ${TOKENS.EDGEGATE_ADMIN_TOKEN}` };
      const init = { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) };
      const response = await worker.fetch(`/${version}/_edgegate/v1/${route}`, init);
      expect(response.status, `${route}: ${await response.clone().text()}`).toBe(200);
      return response.json();
    },
  };
}

function defineTests(release, store, writer) {
  const reader = OTHER[writer];
  const from = (address) => ({ "cf-connecting-ip": address });

  test("each kind of key keeps its count, and a block holds", async () => {
    const rig = await gateways(release, store, writer);
    for (const client of CLIENTS) expect(await rig.statuses(writer, 1, ...client)).toEqual([200]);
    await rig.ask(writer, "block", { policy: "site", key: "192.0.2.1", duration: "1h" });
    await rig.ask(writer, "block", { policy: "api", key: "Stolen", duration: "1h" });
    await rig.deploy(reader);
    for (const client of CLIENTS) expect(await rig.statuses(reader, 2, ...client), `${client[0]}`).toEqual([200, 429]);
    expect(await rig.statuses(reader, 1, "/site/", from("192.0.2.1"))).toEqual([429]);
    expect(await rig.statuses(reader, 1, "/api/", { "x-api-key": "Stolen" })).toEqual([429]);
  });

  // The first release has no lists and no activity, and gave each spelling of an address a key of its own.
  if (release === FIRST) return;

  test("an address in a header keeps its count, however it is spelled", async () => {
    const rig = await gateways(release, store, writer);
    await rig.statuses(writer, 2, "/proxied/", { "x-client-ip": "2001:DB8::a" });
    expect(await rig.statuses(reader, 1, "/proxied/", { "x-client-ip": "2001:DB8::a" })).toEqual([429]);
  });

  test("the lists are read whole, and each version removes the other's entries", async () => {
    const rig = await gateways(release, store, writer);
    const listsOf = async (version) => [await rig.ask(version, "blocks"), await rig.ask(version, "assignments")];
    await rig.ask(writer, "block", { policy: "site", key: "192.0.2.1", duration: "1h" });
    await rig.ask(writer, "block", { policy: "api", key: "Stolen", duration: "1h" });
    await rig.ask(writer, "assign", { policy: "site", key: "192.0.2.2", tier: "pro", for: "1d" });
    const hour = { madeAt: START, until: START + 3_600_000 };
    const blocks = [
      { policy: "api", key: expect.stringMatching(/^#/), ...hour },
      { policy: "site", key: "192.0.2.1", ...hour },
    ];
    const assignments = [{ policy: "site", key: "192.0.2.2", tier: "pro", until: START + 86_400_000 }];
    expect(await listsOf(reader)).toMatchObject([{ entries: blocks }, { entries: assignments }]);

    await rig.deploy(reader);
    const [{ entries }] = await listsOf(reader);
    expect(entries).toMatchObject(blocks);
    expect(await rig.statuses(reader, 5, "/site/", from("192.0.2.2"))).toEqual([200, 200, 200, 200, 429]);
    for (const { policy, key } of entries) await rig.ask(reader, "unblock", { policy, key });
    await rig.ask(reader, "assign", { policy: "site", key: "192.0.2.2" });
    expect(await listsOf(writer)).toMatchObject([{ entries: [] }, { entries: [] }]);
    expect(await rig.statuses(writer, 1, "/api/", { "x-api-key": "Stolen" })).toEqual([200]);
  });

  test("both add to one activity record, and either reads all of it", async () => {
    const rig = await gateways(release, store, writer, { activity: true });
    const siteOf = (version) => async () => (await rig.ask(version, "activity")).policies[0];
    const counts = (refused) => ({ name: "site", allowed: 2, refused, top: [{ key: "192.0.2.1", refused }] });
    await rig.statuses(writer, 5, "/site/", from("192.0.2.1"));
    await rig.statuses(reader, 1, "/site/", from("192.0.2.1"));
    await expect.poll(siteOf(reader), PATIENT).toMatchObject(counts(4));
    await rig.deploy(reader);
    await rig.statuses(reader, 2, "/site/", from("192.0.2.1"));
    for (const version of [reader, writer]) await expect.poll(siteOf(version), PATIENT).toMatchObject(counts(6));
  });
}

for (const release of RELEASES) {
  for (const store of ["durable-object", "upstash"]) {
    describe.skipIf(skipRelease || (store === "upstash" && skipRedis))(`beside ${release}, on ${store}`, () => {
      describe("through a rollout", () => defineTests(release, store, "release"));
      describe("through a rollback", () => defineTests(release, store, "today"));
    });
  }
}
