import { expect, test } from "vitest";
import { readConfig } from "../../src/gateway/config/index.ts";
import { ADMIN, from, policy, sharedGateway } from "./rig.ts";

const PROXY = "198.51.100.7";
const gateway = sharedGateway({
  address: { header: "X-Forwarded-For", trust: ["198.51.100.0/24"] },
  deny: { ips: ["192.0.2.66"] },
  policies: [
    policy("ip", "1/minute"),
    policy("network", "1/minute", { key: "network" }),
    policy("asn", "1/minute", { key: "asn" }),
    policy("country", "1/minute", { key: "country" }),
    policy("both", "1/minute", { key: ["asn", "country"] }),
    policy("bots", "0/minute", { when: { asns: [64500] }, except: { verifiedBot: true } }),
  ],
});
const known = (address, cf, headers) => from(address, { "x-test-cf": JSON.stringify(cf), ...headers });
const relayed = (chain, cf = {}) => known(PROXY, cf, { "x-forwarded-for": chain });
const NZ = { asn: 64500, country: "NZ" };

test.for(["network", "asn", "country"])("addresses of one %s share a count, and others do not", async (name) => {
  expect(await gateway.status(`/${name}/`, known("198.18.7.1", NZ))).toBe(200);
  expect(await gateway.status(`/${name}/`, known("198.18.7.2", NZ))).toBe(429);
  expect(await gateway.status(`/${name}/`, known("198.18.8.1", { asn: 64501, country: "AU" }))).toBe(200);
});

test.for([
  ["network", "198.18.7.200"],
  ["network", "198.18.7.0/24"],
  ["asn", "as64500"],
  ["asn", 64500],
  ["country", "nz"],
  ["both", ["64500", "nz"]],
  ["both", "AS64500 NZ"],
])("an operator blocks a group under %s as %j", async ([name, key]) => {
  expect((await gateway.api("block", { policy: name, key, duration: "1h" }, ADMIN)).status).toBe(200);
  expect(await gateway.status(`/${name}/`, known("198.18.7.1", NZ))).toBe(429);
});

test.for([
  ["network", "198.18.0.0/16", "a /24"],
  ["asn", "Google", "AS64500"],
  ["country", "UK", "GB"],
])("under %s, the key %s is an error that says what to type", async ([name, key, mend]) => {
  const { status, body } = await gateway.api("block", { policy: name, key, duration: "1h" }, ADMIN);
  expect([status, body.field, body.detail]).toEqual([400, "key", expect.stringContaining(mend)]);
});

test("conditions go by the ASN and by Cloudflare's word on a bot", async () => {
  expect(await gateway.status("/bots/", known("192.0.2.1", NZ, { "user-agent": "Googlebot" }))).toBe(429);
  expect(await gateway.status("/bots/", known("192.0.2.1", { ...NZ, verifiedBotCategory: "Search" }))).toBe(200);
  expect(await gateway.status("/bots/", known("192.0.2.1", { asn: 64501 }))).toBe(200);
});

test("behind a trusted proxy, limits, deny and the origin all see the client", async () => {
  expect(await gateway.status("/ip/", relayed("192.0.2.1"))).toBe(200);
  expect(await gateway.status("/ip/", relayed("192.0.2.2, 198.51.100.8"))).toBe(200);
  expect(await gateway.status("/ip/", relayed("192.0.2.3, 192.0.2.1"))).toBe(429);
  expect(await gateway.status("/ip/", relayed("192.0.2.66"))).toBe(403);
  expect(gateway.origin.seen.map(({ headers }) => headers["x-forwarded-for"])).toEqual(["192.0.2.1", "192.0.2.2"]);
});

test("the header is ignored from anyone but a trusted proxy", async () => {
  expect(await gateway.status("/ip/", from("203.0.113.9", { "x-forwarded-for": "192.0.2.1" }))).toBe(200);
  expect(await gateway.status("/ip/", from("203.0.113.9", { "x-forwarded-for": "192.0.2.2" }))).toBe(429);
});

test("a proxy's own ASN is not taken for that of its clients", async () => {
  expect(await gateway.status("/asn/", relayed("192.0.2.1", NZ))).toBe(200);
  expect(await gateway.status("/asn/", relayed("192.0.2.2", NZ))).toBe(200);
  expect(await gateway.status("/bots/", relayed("192.0.2.2", NZ))).toBe(200);
});

test.for([
  ["forwarded", 'for=192.0.2.9, proto=https;For="[2001:db8::7]:4711"', "[2001:db8::7]:4711"],
  ["True-Client-IP", "192.0.2.9", "192.0.2.9"],
])("a proxy may name the client in %s", ([header, value, address]) => {
  const { addressing } = readConfig({ address: { header, trust: PROXY } });
  expect(addressing.address(new Request("http://localhost/", from(PROXY, { [header]: value })))).toBe(address);
});

test.for([
  [{ header: "x-forwarded-for" }, "address.trust: is missing"],
  [{ trust: ["198.51.100.0/33"] }, "address.trust[0]: must be"],
  [{ header: "x forwarded", trust: PROXY }, "address.header: must be"],
  ["x-forwarded-for", "address: must be an object with some of the fields header, trust"],
])("the address %j is refused", ([address, message]) => {
  expect(() => readConfig({ address })).toThrow(message);
});
