import { describe, expect, test } from "vitest";
import { ADMIN, from, policy, sharedGateway } from "./rig.ts";

const gateway = sharedGateway({
  exempt: { paths: ["/health", "/closed/public/*"], ips: ["192.0.2.0/24", "2001:db8:e::/48", "198.51.100.7"] },
  deny: { ips: ["192.0.2.66", "2001:db8:bad::/48"] },
  policies: [
    { name: "login", paths: ["/login", "/closed/*", "/users/*/posts", "/café"], rules: "0/minute" },
    policy("post", "0/minute", { methods: ["post"] }),
    policy("get", "0/minute", { methods: "GET" }),
    policy("host", "0/minute", { hosts: ["API.example.com", "*.shop.example"] }),
    policy("ip", "1/minute"),
    policy("header", "1/minute", { key: "header:X-Api-Key" }),
    policy("bearer", "1/minute", { key: "header:authorization" }),
    policy("cookie", "1/minute", { key: "cookie:sid" }),
    policy("query", "1/minute", { key: "query:k" }),
    policy("both", "1/minute", { key: ["ip", "header:x-user"] }),
    policy("global", "1/minute", { key: "global" }),
  ],
});

describe("paths", () => {
  // biome-ignore format: a list of spellings
  test.each([
    "/login", "/login/", "/login//", "//login", "/LOGIN", "/%6cogin", "/%4Cogin", "/%256cogin", "/./login",
    "/a/../login", "/a/%2e%2e/login", "/a/..%2flogin", "/a\\..\\login", "/login;a=1", "/login?a", "/login%00",
    "/login%20", "/%2flogin", "/closed", "/closed/%ff%", "/users/7/posts", "/caf%C3%A9", "/CAF%C3%89",
    "/health/../login", "/health/..%2flogin", "/closed/public/../a", "/closed/public/..%2fa",
    "/closed/public/%252e%252e/a", "/closed/public/..;/a", "/closed/public/..%5ca", "/closed/PUBLIC/a",
    "http://other.example/login",
  ])("%s is limited", async (path) => {
    expect(await gateway.status(path)).toBe(429);
  });

  test.each(["/health", "/closed/public/a.css", "/logins", "/login/help", "/a?/login", "/%ff%"])(
    "%s passes with no rate-limit headers",
    async (path) => {
      const { status, headers } = await gateway.send(path);
      expect([status, headers.ratelimit]).toEqual([200, undefined]);
    },
  );
});

test.each([
  ["/post/", { method: "POST" }, 429],
  ["/post/", { method: "GET" }, 200],
  ["/post/", { method: "PUT", headers: { "x-http-method-override": "post" } }, 429],
  ["/get/", { method: "HEAD" }, 429],
  ["/get/", { method: "DELETE" }, 200],
  ["/host/", { headers: { host: "api.EXAMPLE.com.:8443" } }, 429],
  ["/host/", { headers: { host: "eu.shop.example" } }, 429],
  ["/host/", { headers: { host: "www.example.com" } }, 200],
])("%s with %j gets %i", async (path, init, status) => {
  expect(await gateway.status(path, init)).toBe(status);
});

test.each([
  ["192.0.2.200", "/login", 200],
  ["::ffff:192.0.2.200", "/login", 200],
  ["2001:db8:e:1::1", "/login", 200],
  ["198.51.100.7", "/login", 200],
  ["198.51.100.8", "/login", 429],
  ["192.0.2.66", "/", 403],
  ["2001:db8:bad::1", "/health", 403],
])("the address %s at %s gets %i", async (address, path, status) => {
  expect(await gateway.status(path, from(address, { "x-forwarded-for": "192.0.2.1" }))).toBe(status);
});

describe("keys", () => {
  const [A, B] = ["203.0.113.1", "203.0.113.2"];
  const apiKey = (address, value) => ["/header/", from(address, { "x-api-key": value })];
  const ip = (address, headers) => ["/ip/", from(address, headers)];
  const both = (address, user) => ["/both/", from(address, { "x-user": user })];

  test.each([
    ["varying X-Forwarded-For", ip(A, { "x-forwarded-for": "10.0.0.1" }), ip(A, { "x-forwarded-for": "10.0.0.2" })],
    ["two ports of one address", ip(`${A}:1`), ip(`${A}:2`)],
    ["two addresses in one /64", ip("2001:db8:1:2::1"), ip("2001:DB8:1:2:ffff::9")],
    ["one API key from two addresses", apiKey(A, "k"), apiKey(B, "k")],
    ["a missing and an empty API key", ["/header/", from(A)], apiKey(A, "")],
    [
      "two spellings of a bearer token",
      ["/bearer/", from(A, { authorization: "Bearer t" })],
      ["/bearer/", from(B, { authorization: "bearer  t" })],
    ],
    [
      "two spellings of a cookie",
      ["/cookie/", from(A, { cookie: "a=1; sid=s" })],
      ["/cookie/", from(B, { cookie: 'sid="%73"' })],
    ],
    ["two spellings of a parameter", ["/query/?k=a+b", from(A)], ["/query/?x&%6b=a%20b", from(B)]],
    ["a parameter padded with other values", ["/query/?k=1&k=a", from(A)], ["/query/?k=2&k=a", from(A)]],
    ["two clients of a global policy", ["/global/", from(A)], ["/global/", from(B)]],
  ])("%s make one key", async (_name, first, second) => {
    expect([await gateway.status(...first), await gateway.status(...second)]).toEqual([200, 429]);
  });

  test.each([
    ["two IPv4-mapped addresses", ip(`::ffff:${A}`), ip(`::ffff:${B}`)],
    ["two /64 networks", ip("2001:db8:1:2::1"), ip("2001:db8:1:3::1")],
    ["two API keys", apiKey(A, "k"), apiKey(A, "K")],
    ["two addresses with no API key", ["/header/", from(A)], ["/header/", from(B)]],
    ["an address and an API key that spells it", ["/header/", from(A)], apiKey(B, A)],
    ["two users at one address", both(A, "ann"), both(A, "bob")],
    ["one user at two addresses", both(A, "ann"), both(B, "ann")],
  ])("%s make two keys", async (_name, first, second) => {
    expect([await gateway.status(...first), await gateway.status(...second)]).toEqual([200, 200]);
  });

  test.each([
    ["ip", "2001:db8:1:2::77", ip("2001:db8:1:2::1")],
    ["ip", "2001:db8:1:2::/64", ip("2001:db8:1:2::1")],
    ["header", "k".repeat(1000), apiKey(A, "k".repeat(1000))],
    ["header", A, ["/header/", from(A)]],
    ["both", [A, "ann"], both(A, "ann")],
    ["global", undefined, ["/global/"]],
  ])("an operator finds a gate of the %s policy by what they know (%#)", async (name, key, request) => {
    expect(await gateway.statuses(2, ...request)).toEqual([200, 429]);
    await gateway.api("reset", { policy: name, key }, ADMIN);
    expect(await gateway.status(...request)).toBe(200);
  });
});
