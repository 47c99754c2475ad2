import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { control } from "../support/workerd.ts";
import { ADMIN, from, ownGateway, policy, sharedGateway } from "./rig.ts";

const digest = (text) => createHash("sha256").update(text).digest("hex");
const hashOf = (text) => `#${digest(text).slice(0, 32)}`;
const tiers = { pro: "4/hour" };
const gateway = sharedGateway({
  exempt: { ips: "192.0.2.200" },
  policies: [
    policy("site", "2/hour"),
    policy("pages", "2/hour", { key: ["ip", "path"] }),
    policy("pair", "2/hour", { key: ["ip", "header:x-api-key"] }),
    policy("api", "2/hour", { key: "header:authorization", tiers }),
    policy("mapped", "2/hour", {
      key: "header:authorization",
      tiers,
      tier: { from: "header:authorization", map: { [`sha256:${digest("Api-Key abc")}`]: "pro" } },
    }),
    policy("trial", "2/hour", { shadow: true }),
    policy("off", "2/hour", { enabled: false }),
  ],
});
const manage = (route, body) => gateway.ask(route, body, ADMIN);
const block = (name, key, more) => manage("block", { policy: name, key, duration: "1h", ...more });
const entriesOf = async (list) => (await gateway.ask(list)).entries;
const sent = (authorization) => ({ headers: { authorization } });

describe("a slip", () => {
  test.for([
    ["site", "203.0.113.*", "deny a range"],
    ["site", "203.0.113.1-9", "deny a range"],
    ["site", "2001:db8:*", "deny a range"],
    ["site", "203.0.113.1, 203.0.113.2", "one at a time"],
    ["site", "203.0.113.1\n203.0.113.2", "one at a time"],
    ["site", "203.0.113", "not quite an address"],
    ["site", "203.0.113.256", "not quite an address"],
    ["site", '"203.0.113.1",', "not quite an address"],
    ["site", "192.0.2.200", "exempt"],
    ["api", `${hashOf("abc").slice(0, 13)}…`, "32 digits"],
    ["api", hashOf("abc").slice(0, 13), "32 digits"],
    ["api", "203.0.113.*", "deny a range"],
    ["pages", "203.0.113.1", "a list with one for each"],
    ["pages", `203.0.113.1 ${hashOf("/a").slice(0, 13)}…`, "32 digits"],
    ["pages", ["203.0.113.*", "/a"], "deny a range"],
    ["pair", "abc", "a list with one for each"],
  ])("under %s, %j is neither blocked nor assigned, and the error says what to type", async ([name, key, mend]) => {
    const refusal = { status: 400, field: "key", detail: expect.stringContaining(mend) };
    expect(await block(name, key)).toMatchObject(refusal);
    expect(await manage("assign", { policy: name, key, rules: "9/hour", for: "1h" })).toMatchObject(refusal);
    expect([await entriesOf("blocks"), await entriesOf("assignments")]).toEqual([[], []]);
  });

  test.for([
    ["trial", "shadow mode"],
    ["off", "switched off"],
  ])("a block under %s, which refuses nobody, is an error", async ([name, why]) => {
    expect(await block(name, "203.0.113.1")).toMatchObject({ field: "policy", detail: expect.stringContaining(why) });
  });

  test.for([
    ["site", "user-42"],
    ["site", "2001:db8::/64"],
    ["api", "1.2.3"],
    ["pair", "203.0.113.1"],
    ["pair", "203.0.113.1 203.0.113.1"],
    ["pages", ["203.0.113.1", "/a"]],
    ["pages", `203.0.113.1 ${hashOf("/a")}`],
  ])("under %s, %j is none, and blocks", async ([name, key]) => {
    await block(name, key);
    expect(await gateway.ask("limit", { policy: name, key })).toMatchObject({ reason: "blocked" });
  });

  test("a key that only looks like one is blocked once a call has had it", async () => {
    await gateway.ask("limit", { policy: "pages", key: "203.0.113.1" });
    await block("pages", "203.0.113.1");
    expect(await gateway.ask("limit", { policy: "pages", key: "203.0.113.1" })).toMatchObject({ reason: "blocked" });
  });
});

test("unblocking and removing an assignment say whether there was one", async () => {
  await block("site", "203.0.113.1");
  await manage("block", { name: "jobs", key: "a", duration: "1h" });
  await manage("assign", { policy: "api", key: "abc", tier: "pro" });
  const found = async (route, body) => (await manage(route, body)).found;
  expect(await found("unblock", { policy: "api", key: "203.0.113.1" })).toBe(false);
  expect(await found("assign", { policy: "api", key: "abd" })).toBe(false);
  for (const expected of [true, false]) {
    expect(await found("unblock", { policy: "site", key: "203.0.113.1" })).toBe(expected);
    expect(await found("unblock", { name: "jobs", key: "a" })).toBe(expected);
    expect(await found("assign", { policy: "api", key: "abc" })).toBe(expected);
  }
});

test("a penalty, which no list has, is found by unblock", async () => {
  const own = await ownGateway({ policies: [policy("site", "1/hour", { penalty: "2h" })] });
  await own.statuses(2, "/site/");
  expect(await own.ask("unblock", { policy: "site", key: "203.0.113.1" }, ADMIN)).toMatchObject({ found: true });
});

test("answers name a typed key as the lists show it, and never repeat a secret", async () => {
  const [target, key] = [{ policy: "api", key: "Bearer abc" }, hashOf("abc")];
  expect(await block("api", "Bearer abc")).toEqual({ ok: true, key });
  expect(await manage("reset", target)).toEqual({ ok: true, key });
  expect(await gateway.ask("state", target)).toMatchObject({ key });
  expect(await gateway.ask("state", { name: "jobs", rules: "1/s", key: "abc" })).toMatchObject({ key });
});

test.for([
  ["blocks", "block", { duration: "1h" }],
  ["assignments", "assign", { tier: "pro", for: "1h" }],
])("a note is shown in the list of %s, and stays until another replaces it", async ([list, route, body]) => {
  const noted = async (note) => {
    await manage(route, { policy: "api", key: "abc", ...body, note });
    return (await entriesOf(list))[0].note;
  };
  expect([await noted(" <b>Añn</b> "), await noted(), await noted("")]).toEqual([
    "<b>Añn</b>",
    "<b>Añn</b>",
    undefined,
  ]);
  expect(await manage(route, { policy: "api", key: "a", ...body, note: "x".repeat(201) })).toMatchObject({
    field: "note",
  });
});

describe("a credential", () => {
  test.for(["Api-Key abc", "api_key  abc", "X-Token2 abc", "ApiKey abc"])(
    "that is blocked is refused as %j",
    async (value) => {
      await block("api", "abc");
      expect(await gateway.status("/api/", sent(value))).toBe(429);
      expect(await gateway.status("/api/", sent(`${value}d`))).toBe(200);
    },
  );

  test("has one count under every scheme", async () => {
    const statuses = [];
    for (const scheme of ["Api-Key", "Bearer", "A-1"])
      statuses.push(await gateway.status("/api/", sent(`${scheme} abc`)));
    expect(statuses).toEqual([200, 200, 429]);
  });

  test("meets a block that was stored under its whole value, until that is lifted", async () => {
    await block("api", hashOf("Api-Key abc"));
    expect(await gateway.status("/api/", sent("Api-Key abc"))).toBe(429);
    expect(await gateway.ask("limit", { policy: "api", key: "Api-Key abc" })).toMatchObject({ reason: "blocked" });
    expect(await manage("unblock", { policy: "api", key: "Api-Key abc" })).toMatchObject({ found: true });
    expect(await gateway.status("/api/", sent("Api-Key abc"))).toBe(200);
  });

  test("keeps an assignment that was stored under its whole value, which is no way round a block", async () => {
    await manage("assign", { policy: "api", key: hashOf("Api-Key abc"), tier: "pro", for: "1h" });
    expect(await gateway.passed(3, "/api/", sent("Api-Key abc"))).toBe(3);
    await block("api", "abc");
    expect(await gateway.status("/api/", sent("Api-Key abc"))).toBe(429);
  });

  test("keeps the tier that a map gives its whole value", async () => {
    expect(await gateway.ask("peek", { policy: "mapped", key: "Api-Key abc" })).toMatchObject({ limit: 4 });
    expect(await gateway.passed(5, "/mapped/", sent("Api-Key abc"))).toBe(4);
  });
});

describe("a change of the configuration", () => {
  const site = (more) => ({ policies: [policy("site", "2/hour", { tiers, ...more })] });
  const byHeader = site({ key: "header:x-api-key" });

  test.for([
    ["a wider prefix", site(), { ...site(), ipv4Prefix: 24 }, "203.0.113.1", "prefix"],
    ["a narrower prefix", { ...site(), ipv4Prefix: 24 }, site(), "203.0.113.1", "prefix"],
    ["another IPv6 prefix", site(), { ...site(), ipv6Prefix: 56 }, "2001:db8::1", "prefix"],
    ["another part", byHeader, site(), "abc", "key"],
    ["one more part", site(), site({ key: ["ip", "path"] }), "203.0.113.1", "key"],
    ["a new name", site(), { policies: [policy("web", "2/hour")] }, "203.0.113.1", "No policy"],
    ["shadow mode", site(), site({ shadow: true }), "203.0.113.1", "shadow"],
  ])("to %s shows a block as lapsed, and it can still be lifted", async ([_name, before, after, typed, why]) => {
    const own = await ownGateway(before);
    const configure = (config) => control(own.worker, "vars", { EDGEGATE: { origin: own.origin.url, ...config } });
    const { key } = await own.ask("block", { policy: "site", key: typed, duration: "1h" }, ADMIN);
    expect((await own.ask("blocks")).entries[0].lapsed).toBeUndefined();
    await configure(after);
    expect((await own.ask("blocks")).entries).toMatchObject([{ key, lapsed: expect.stringContaining(why) }]);
    expect(await own.ask("unblock", { policy: "site", key }, ADMIN)).toEqual({ ok: true, key, found: true });
    expect((await own.ask("blocks")).entries).toEqual([]);
    await configure(before);
    expect(await own.ask("peek", { policy: "site", key: typed })).toMatchObject({ allowed: true });
  });

  test("that drops a tier shows its assignments as lapsed", async () => {
    const own = await ownGateway(site());
    await own.ask("assign", { policy: "site", key: "203.0.113.1", tier: "pro" }, ADMIN);
    await control(own.worker, "vars", { EDGEGATE: { origin: own.origin.url, ...site({ tiers: undefined }) } });
    expect((await own.ask("assignments")).entries).toMatchObject([{ lapsed: expect.stringContaining("tier") }]);
    expect(await own.passed(3, "/site/", from("203.0.113.1"))).toBe(2);
    expect(await own.ask("assign", { policy: "site", key: "203.0.113.1" }, ADMIN)).toMatchObject({ found: true });
  });
});
