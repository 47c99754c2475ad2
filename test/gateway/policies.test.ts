import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { ADMIN, from, policy, sharedGateway } from "./rig.ts";

const HOUR = 3_600_000;
const digest = `sha256:${createHash("sha256").update("Paid-Key").digest("hex")}`;
const tiered = (name, tier) => policy(name, "1/minute", { tiers: { pro: "3/minute" }, tier });
const hours = { limit: 3, days: "mon-fri", from: "09:00", to: "17:00" };

const gateway = sharedGateway({
  policies: [
    tiered("secret", { from: "header:x-api-key", map: { [digest]: "pro" } }),
    tiered("country", { from: "country", map: { NZ: "pro" } }),
    tiered("network", { from: "ip", map: { "198.51.100.0/24": "pro" } }),
    tiered("trusted", { from: "header:x-plan", trustClient: true }),
    { ...tiered("keyed", { from: "header:x-api-key", map: { [digest]: "pro" } }), key: "header:x-api-key" },
    policy("lowly", "10/minute", { priorities: { high: 0, low: "40%" } }),
    policy("pair", "1/minute", { key: ["ip", "cookie:sid"] }),
    policy("shared", "10/minute", {
      key: "global",
      priorities: { high: 0, low: "40%" },
      priority: { from: "header:x-api-key", map: { [digest]: "high" } },
    }),
    policy("office", { limit: 1, window: "1m", schedule: hours, timeZone: "Asia/Tokyo" }),
    policy("daily", { limit: 1, calendar: "day", timeZone: "Asia/Tokyo" }),
    policy("rollover", { limit: 4, window: "1h", rollover: { max: 2 } }),
    policy("debt", { algorithm: "token-bucket", limit: 2, window: "1m", debt: 1 }),
    policy("adaptive", "8/s", { key: "global", adaptive: { floor: 0.25, step: 0.25, every: "1m" } }),
    policy("steady", "8/s"),
    policy("penalty", "1/s", { penalty: "15m" }),
    policy("shadow", "1/minute", { shadow: true }),
    policy("off", "0/minute", { enabled: false }),
    policy("login", "2/minute", { count: "failures" }),
  ],
});
const paid = { headers: { "x-api-key": "Paid-Key" } };
const limitAt = async (path) => +(await gateway.send(path)).headers["x-ratelimit-limit"];

test.each([
  ["a secret", "/secret/", paid],
  ["a country", "/country/", { headers: { "x-test-cf": '{"country":"NZ"}' } }],
  ["a network", "/network/", from("198.51.100.9")],
  ["a header that the configuration trusts", "/trusted/", { headers: { "x-plan": "PRO" } }],
])("%s chooses a tier", async (_name, path, init) => {
  expect(await gateway.passed(5, path, init)).toBe(3);
});

test.each([
  ["/secret/", { "x-api-key": "pro" }],
  ["/secret/", { "x-api-key": digest }],
  ["/secret/", { "x-api-key": "paid-key" }],
  ["/country/", { "cf-ipcountry": "NZ" }],
  ["/network/", { "x-forwarded-for": "198.51.100.9" }],
  ["/trusted/", { "x-plan": "constructor" }],
])("a client cannot claim a tier at %s with %j", async (path, headers) => {
  expect(await gateway.passed(3, path, { headers })).toBe(1);
});

test.each([
  ["keyed", "Paid-Key", 3],
  ["keyed", "other", 1],
  ["network", "198.51.100.9", 3],
])("the API gives the policy %s and the key %s the tier that traffic gets", async (policy, key, limit) => {
  for (const route of ["limit", "peek", "state"]) expect((await gateway.ask(route, { policy, key })).limit).toBe(limit);
});

test("a policy's receipt is enough for a refund", async () => {
  const { receipt } = await gateway.ask("limit", { policy: "keyed", key: "Paid-Key" });
  await gateway.ask("refund", { receipt });
  expect(await gateway.passed(4, "/keyed/", paid)).toBe(3);
});

test("a header that is sent twice makes no new key", async () => {
  const passed = [];
  for (const key of ["a", ["a", "a"], ["a", "b"], ["c", "a"], 'x (y, z) "1,2"'])
    passed.push(await gateway.passed(1, "/keyed/", { headers: { "x-api-key": key } }));
  expect(passed).toEqual([1, 0, 1, 0, 1]);
});

test("a key of two parts is found as the browser and the logs show it", async () => {
  await gateway.send("/pair/", { headers: { cookie: "sid=s%3Aabc" } });
  const logged = `203.0.113.1 #${createHash("sha256").update("s:abc").digest("hex").slice(0, 32)}`;
  for (const key of [["203.0.113.1", "s%3Aabc"], logged])
    expect((await gateway.ask("peek", { policy: "pair", key })).allowed).toBe(false);
});

test("a range is no key, since blocking it would block nobody", async () => {
  const block = (key) => gateway.api("block", { policy: "steady", key, duration: "1m" }, ADMIN);
  expect((await block("10.0.0.0/8")).body).toMatchObject({ status: 400, field: "key" });
  expect((await block("2001:db8::/64")).status).toBe(200);
});

test("without a way to choose, requests get the lowest priority", async () => {
  expect(await gateway.passed(10, "/lowly/")).toBe(6);
});

test("changing tier keeps what was used", async () => {
  expect([await gateway.passed(2, "/secret/"), await gateway.passed(5, "/secret/", paid)]).toEqual([1, 2]);
});

test("requests that prove no priority leave a share for those that do", async () => {
  expect([await gateway.passed(10, "/shared/"), await gateway.passed(10, "/shared/", paid)]).toEqual([6, 4]);
});

test("a schedule follows the hours of its time zone", async () => {
  expect(await gateway.passed(5, "/office/")).toBe(3);
  await gateway.advance(8 * HOUR);
  expect(await gateway.passed(5, "/office/")).toBe(1);
});

test("a calendar quota resets at local midnight", async () => {
  await gateway.send("/daily/");
  expect((await gateway.send("/daily/")).body.retryAfterMs).toBe(15 * HOUR);
});

test("unused quota rolls over, up to its cap", async () => {
  await gateway.send("/rollover/");
  await gateway.advance(HOUR);
  expect(await gateway.passed(10, "/rollover/")).toBe(6);
});

test("a bucket lends no more than its debt", async () => {
  expect(await gateway.passed(5, "/debt/")).toBe(3);
});

test("the origin's 429 and 503 cut an adaptive limit down to its floor, and it recovers by steps", async () => {
  const limits = [];
  for (const status of [500, 429, 503, 503]) {
    expect(await gateway.status(`/adaptive/?status=${status}`)).toBe(status);
    await gateway.advance(2000);
    limits.push(await limitAt("/adaptive/"));
  }
  for (let step = 0; step < 4; step++) {
    await gateway.advance(60_000);
    limits.push(await limitAt("/adaptive/"));
  }
  expect(limits).toEqual([8, 4, 2, 2, 4, 6, 8, 8]);
});

test("overload leaves a policy that is not adaptive as it is", async () => {
  await gateway.send("/steady/?status=503");
  expect(await limitAt("/steady/")).toBe(8);
});

test("a refusal brings the penalty, which further requests do not lengthen", async () => {
  await gateway.send("/penalty/");
  expect((await gateway.send("/penalty/")).headers["retry-after"]).toBe("900");
  await gateway.advance(899_999);
  expect(await gateway.status("/penalty/")).toBe(429);
  await gateway.advance(1);
  expect(await gateway.status("/penalty/")).toBe(200);
});

test("a shadow policy counts, but lets everything through and tells the client nothing", async () => {
  gateway.origin.isBare = true;
  expect(await gateway.passed(3, "/shadow/")).toBe(3);
  expect(Object.keys((await gateway.send("/shadow/")).headers).join()).not.toMatch(/ratelimit|retry/);
  expect((await gateway.ask("peek", { policy: "shadow", key: "203.0.113.1" })).shadow).toBe("limit");
});

test("a policy that is switched off lets everything through", async () => {
  expect(await gateway.passed(2, "/off/")).toBe(2);
});

test("a login policy counts only failures", async () => {
  expect(await gateway.passed(5, "/login/")).toBe(5);
  expect(await gateway.statuses(3, "/login/?status=401")).toEqual([401, 401, 429]);
});
