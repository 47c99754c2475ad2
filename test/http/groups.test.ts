import { Hono } from "hono";
import { afterEach, expect, test, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { addressKey, cloudflareAddress, forwardedAddress, withRateLimit } from "../../src/adapters/http.ts";
import { freezeClock, limiterOf, ok, onBothAdapters, statuses } from "./support.ts";

freezeClock();
afterEach(() => void vi.restoreAllMocks());

function requestFrom(ip, { cf, headers, ...init } = {}) {
  const request = new Request("http://localhost/a", { headers: { "cf-connecting-ip": ip, ...headers }, ...init });
  return Object.assign(request, { cf });
}

/** The key that a request is charged under; nothing if it is not limited. */
async function keyOf(options, request) {
  let key;
  const limiter = limiterOf("10/minute", { onDecision: (event) => (key = event.key) });
  await withRateLimit(ok, { limiter, address: cloudflareAddress, ...options })(request);
  return key;
}

test.for([
  [["network"], "198.18.7.9", "198.18.7.0/24"],
  [["network"], "::ffff:198.18.7.9", "198.18.7.0/24"],
  [["network"], "64:ff9b::198.18.7.9", "198.18.7.0/24"],
  [["network"], "2001:db8:1:2::3", "2001:db8:1::/48"],
  [["network:16,32"], "198.18.7.9", "198.18.0.0/16"],
  [[" Network: /16, /32 "], "2001:db8:1:2::3", "2001:db8::/32"],
  [["network:16"], "2001:db8:1:2::3", "2001:db8:1::/48"],
  [["ASN"], "198.18.7.9", "AS64500"],
  [["country", "host"], "198.18.7.9", "NZ localhost"],
  [["global"], "198.18.7.9", "global"],
])("the key %j of a request from %s is %s", async ([key, ip, expected]) => {
  expect(await keyOf({ key }, requestFrom(ip, { cf: { asn: 64500, country: "NZ" } }))).toBe(expected);
});

test.for(["asn", "country"])(
  "where the %s is not known, each address counts by itself, with a warning",
  async (part) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    expect(await keyOf({ key: [part] }, requestFrom("192.0.2.1"))).toBe("192.0.2.1");
    expect(await keyOf({ key: [part] }, requestFrom("192.0.2.2", { cf: {} }))).toBe("192.0.2.2");
    expect(warn.mock.calls).toEqual([[expect.stringContaining("only Cloudflare")]]);
  },
);

test.for([
  [[], "key: is missing"],
  [["netwrok"], 'key[0]: must be "ip", "network"'],
  [["ip", "network:33"], "key[1]: must be"],
  [["network:0,48"], "IPv4 (1 to 32)"],
  [["network/24"], '"network:16,32"'],
])("the key %j is refused at set-up", ([key, message]) => {
  expect(() => withRateLimit(ok, { limiter: limiterOf("1/s"), key })).toThrow(message);
});

test("a list needs no address while its limiter is switched off", async () => {
  const handler = withRateLimit(ok, { limiter: limiterOf("1/s", { enabled: false }), key: ["network"] });
  expect((await handler(new Request("http://localhost/"))).status).toBe(200);
});

test("a string that names a part stays one fixed key, and gets one warning with the list", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  for (const key of ["ip", "ip", "header:x-api-key", "global", "signups"])
    expect(await keyOf({ key }, requestFrom("192.0.2.1"))).toBe(key);
  expect(warn.mock.calls.flat()).toEqual([
    expect.stringContaining('write ["ip"]'),
    expect.stringContaining('write ["header:x-api-key"]'),
  ]);
});

onBothAdapters(({ limited, requestOf }) => {
  test("a header in a list tells clients apart, and the address stands in for it", async () => {
    const send = limited({ limiter: limiterOf("1/minute"), key: ["header:x-api-key"] });
    const keys = ["a", "b", "a", "", ""];
    const seen = await statuses(5, (n) => send("/", { headers: { "x-api-key": keys[n] } }));
    expect(seen).toEqual([200, 200, 429, 200, 429]);
  });

  test("a function in a list gets what the other options' functions get", async () => {
    const send = limited({ limiter: limiterOf("1/minute"), key: ["network", (given) => requestOf(given).url] });
    expect(await statuses(3, (n) => send(`/${n % 2}`, { ip: `192.0.2.${n}` }))).toEqual([200, 200, 429]);
  });

  test("six IPv4 clients behind NAT64 have a count each", async () => {
    const send = limited({ limiter: limiterOf("2/hour") });
    expect(await statuses(6, (n) => send("/", { ip: `64:ff9b::192.0.2.${n}` }))).toEqual(Array(6).fill(200));
    expect(await statuses(2, () => send("/", { ip: "192.0.2.1" }))).toEqual([200, 429]);
  });

  test.for(["192.0.2.0/24", "64:ff9b::/96"])("deny of %s stops a client behind NAT64, and no other", async (ips) => {
    const send = limited({ limiter: limiterOf("2/hour"), deny: { ips } });
    expect((await send("/", { ip: "64:ff9b::192.0.2.1" })).status).toBe(403);
    expect((await send("/", { ip: "198.51.100.1" })).status).toBe(200);
  });
});

test.for([
  ["64:ff9b::c000:221", "192.0.2.33"],
  ["64:ff9b:1:fffe::192.0.2.33", "192.0.2.33"],
  ["::ffff:0:192.0.2.33", "192.0.2.33"],
  ["2001:0:4136:e378:8000:63bf:3fff:fdd2", "192.0.2.45"],
  ["64:ff9c::192.0.2.33", "64:ff9c::/64"],
  ["::1", "::/64"],
])("the address %s has the key %s", ([ip, key]) => {
  expect(addressKey(requestFrom(ip), undefined, { address: cloudflareAddress })).toBe(key);
});

test("a field of the body is a part, the handler still gets the body, and an unclear one is a 400", async () => {
  const options = { limiter: limiterOf("1/minute"), key: ["body:email"] };
  const echo = withRateLimit(async (request) => new Response(await request.text()), options);
  const post = (body) => echo(requestFrom("192.0.2.1", { method: "POST", body }));
  expect(await (await post("email=a@example.com")).text()).toBe("email=a@example.com");
  expect((await post('{"email":"A@example.com"}')).status).toBe(429);
  expect((await post("email=b@example.com&email=c@example.com")).status).toBe(400);
});

test("a body that is out of reach is an error that names the mend", async () => {
  const options = { limiter: limiterOf("1/minute"), key: ["body:email"] };
  const app = new Hono()
    .use((c, next) => c.req.text().then(next), rateLimit(options))
    .onError((error, c) => c.text(error.message, 500));
  expect(await (await app.request("/", { method: "POST", body: "email=a" })).text()).toContain("Put the limit before");
});

test.for([
  [{ asns: [64500, " as64501"] }, { asn: 64501 }, true],
  [{ asns: "64500" }, { asn: 64501 }, false],
  [{ verifiedBot: true }, { botManagement: { verifiedBot: true } }, true],
  [{ verifiedBot: true }, { verifiedBotCategory: "Search Engine Crawler" }, true],
  [{ verifiedBot: true }, { verifiedBotCategory: "", botManagement: { verifiedBot: false } }, false],
  [{ verifiedBot: true }, {}, false],
  [{ verifiedBot: false }, {}, true],
])("the condition %j, where Cloudflare says %j, is %s whatever the client claims", async ([when, cf, holds]) => {
  const headers = { "user-agent": "Googlebot/2.1", "cf-verified-bot": "true" };
  expect((await keyOf({ when }, requestFrom("192.0.2.1", { cf, headers }))) !== undefined).toBe(holds);
});

test.for([
  [{ asns: ["Google"] }, "when.asns[0]: must be an ASN"],
  [{ asns: 0 }, "when.asns: must be an ASN"],
  [{ asns: [] }, "when.asns: is empty"],
  [{ verifiedBot: "yes" }, "when.verifiedBot: must be true or false"],
])("the condition %j is refused at set-up", ([when, message]) => {
  expect(() => withRateLimit(ok, { limiter: limiterOf("1/s"), when })).toThrow(message);
});

test.for([
  ["10.0.0.1", "198.51.100.9, 192.0.2.1, 10.2.0.1", "192.0.2.1"],
  ["::ffff:10.0.0.1", "[2001:db8::7]:4711", "2001:db8::/64"],
  ["192.0.2.1", "198.51.100.9", "192.0.2.1"],
  ["10.0.0.1", "198.51.100.9, unknown, 10.2.0.1", "10.2.0.1"],
  ["10.0.0.1", "10.3.0.1, 10.2.0.1", "10.3.0.1"],
  ["10.0.0.1", "", "10.0.0.1"],
  [undefined, "198.51.100.9, 192.0.2.1, 10.2.0.1", "192.0.2.1"],
])("behind proxies in 10.0.0.0/8, a connection from %s that forwards %j is the client %s", ([peer, chain, key]) => {
  const request = new Request("http://localhost/", { headers: { "x-forwarded-for": chain } });
  const address = forwardedAddress(["10.0.0.0/8"]);
  expect(addressKey(request, { remoteAddr: { hostname: peer } }, { address })).toBe(key);
});

test.for([
  [[], "is empty"],
  [["10.0.0.*"], "trustedProxies[0]: must be an address or a range"],
  [["0.0.0.0/0"], "any client could choose its own"],
])("the proxies %j are refused", ([ranges, message]) => {
  expect(() => forwardedAddress(ranges)).toThrow(message);
});
