import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { rawStatus } from "../http/support.ts";
import { bodyOf } from "../support/server.ts";
import { ADMIN, from, policy, sharedGateway } from "./rig.ts";

const once = (name, more) => policy(name, "1/minute", more);
const gateway = sharedGateway({
  policies: [
    once("page", { key: ["ip", "path"] }),
    once("host", { key: "host" }),
    once("email", { key: "body:email" }),
    once("nested", { key: "body:user.email" }),
    once("trial", { key: "body:email", shadow: true }),
    once("cookie", { key: "cookie:sid" }),
    once("auth", { key: "header:authorization" }),
    once("apikey", { key: "header:x-api-key" }),
    once("client", { key: "header:x-client-ip" }),
    once("who", { key: "query:who" }),
    once("delete", { methods: "DELETE" }),
    { name: "login", paths: "/login", rules: "1/minute" },
  ],
});

let clients = 0;
/** Each request comes from an address of its own, so that only its key can refuse it. */
const fresh = (headers, more) => ({ ...from(`10.0.${++clients >> 8}.${clients & 255}`, headers), ...more });
const posted = (type, body, headers) => fresh({ "content-type": type, ...headers }, { method: "POST", body });
const form = (body) => posted("application/x-www-form-urlencoded", body);
const json = (body) => posted("application/json", body);
const part = (name, value, more = "") =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`;
const multipart = (...parts) => posted("multipart/form-data; boundary=b", `${parts.join("")}--b--\r\n`);
const block = (policy, key) => gateway.api("block", { policy, key, duration: "1h" }, ADMIN);

test("all spellings of a path share a key, which the API finds", async () => {
  expect([await gateway.status("/page/a"), await gateway.status("/page/b")]).toEqual([200, 200]);
  for (const path of ["/PAGE/a/", "/page//a?x", "/page/%61", "/page/%2561", "/page/x/..%2fa", "/page/a;v=1"])
    expect(await gateway.status(path), path).toBe(429);
  expect(await gateway.status("/page/a.json", { method: "POST" })).toBe(429);
  expect((await gateway.ask("peek", { policy: "page", key: ["203.0.113.1", "/Page/A"] })).allowed).toBe(false);
});

test("all spellings of a host share a key, which the API finds", async () => {
  const statuses = [];
  for (const host of ["a.example", "A.example.:8443", "b.example"])
    statuses.push(await gateway.status("/host/", fresh({ host })));
  expect(statuses).toEqual([200, 429, 200]);
  expect((await gateway.ask("peek", { policy: "host", key: "A.example" })).allowed).toBe(false);
});

describe("a key from the body", () => {
  test.for([
    ["a form", form("password=x&email=+Ann%40Example.com+")],
    ["JSON", json('{"a":{"email":"x"},"b":["email"],"email":"ANN@example.com"}')],
    ["JSON with escapes and a byte-order mark", json('\ufeff{"\\u0065mail" : "\\u0061nn@example.com"}')],
    ["JSON that calls itself text", posted("text/plain", '{"Email":"ann@example.com"}')],
    ["JSON with its name in some code", json('{"email":"ann@example.com","text":"if (a && email == b) {}"}')],
    ["a list of one", json('{"email":["ann@example.com"]}')],
    ["an upload", multipart(part("photo", "x", '; filename="a"'), part("email", "ann@example.com"))],
    ["the same value twice", form("email=ann@example.com&email=Ann@example.com")],
    ["wide letters", json('{"email":"ａnn@example.com"}')],
  ])("is found in %s", async ([_name, init]) => {
    expect(await gateway.status("/email/", init)).toBe(200);
    expect(await gateway.status("/email/", form("email=ann@example.com"))).toBe(429);
    expect(await gateway.status("/email/", form("email=bob@example.com"))).toBe(200);
  });

  test.for([
    ["twice in a form", 400, form("email=x&email=ann")],
    ["twice, once empty", 400, form("email=&email=ann")],
    ["twice, behind a semicolon", 400, form("email=x&a=1;email=ann")],
    ["twice in JSON", 400, json('{"email":"ann","email":"x"}')],
    ["twice in JSON, in two cases", 400, json('{"email":"x","EMAIL":"ann"}')],
    ["twice in an upload", 400, multipart(part("email", "x"), part("email", "ann"))],
    ["in JSON and in a form within it", 400, json('{"email":"x","a":"&email=ann&"}')],
    ["as a table", 400, json('{"email":{"$eq":"ann"}}')],
    ["as a file", 400, multipart(part("email", "ann", '; filename="a"'))],
    ["in what is nearly JSON", 400, json("{email:'ann'}")],
    ["behind padding", 413, form(`a=${"x".repeat(300_000)}&email=ann`)],
    ["behind many fields", 413, form(`${"a=1&".repeat(2000)}email=ann`)],
    ["behind many members", 413, json(`{${'"a":1,'.repeat(10_000)}"email":"ann"}`)],
    ["compressed", 415, posted("application/json", gzipSync('{"email":"ann"}'), { "content-encoding": "gzip" })],
    ["in UTF-16", 415, json(Buffer.from('{"email":"ann"}', "utf16le"))],
  ])("given %s gets a %i and never reaches the origin", async ([_name, status, init]) => {
    expect([await gateway.status("/email/", init), gateway.origin.seen.length]).toEqual([status, 0]);
  });

  test("cannot be overruled or replaced by the query", async () => {
    expect(await gateway.status("/email/?email=ann", form("email=x"))).toBe(400);
    expect([
      await gateway.status("/email/?email=ann", form("")),
      await gateway.status("/email/", form("email=ann")),
    ]).toEqual([200, 429]);
  });

  test("may be nested, and is the address if missing", async () => {
    expect(await gateway.status("/nested/", form("user%5Bemail%5D=ann"))).toBe(200);
    expect(await gateway.status("/nested/", json('{"email":"x","user":{"tags":[{}],"email":"ann"}}'))).toBe(429);
    expect(await gateway.statuses(2, "/nested/", json("{not json"))).toEqual([200, 429]);
  });

  test.for([
    ["/email/", 200_000],
    ["/trial/", 3_000_000],
  ])("leaves the origin at %s all %i bytes, with their length", async ([path, size]) => {
    gateway.origin.answer = async (request, response) => response.end(await bodyOf(request));
    const body = "email=ann&a=".padEnd(size, "x");
    expect((await gateway.send(path, form(body))).text === body).toBe(true);
    expect(gateway.origin.seen[0].headers["content-length"]).toBe(`${size}`);
  });

  test("is named in the API as a person would type it, and is logged only as a hash", async () => {
    await block("email", " Ann@Example.com");
    expect(await gateway.status("/email/", form("email=ann@example.com"))).toBe(429);
    expect(gateway.worker.output.join()).not.toMatch(/ann@/i);
  });
});

test.for([
  ["/cookie/", "cookie", ["sid=abc", 'sid="abc"', "sid=%61bc", "a=1;sid=abc ; b=2"]],
  [
    "/auth/",
    "authorization",
    ["Bearer abc", "bearer \t abc", "abc", 'Bearer "abc"', "Bearer abc x", "Bearer Bearer abc"],
  ],
  ["/auth/", "authorization", ["Token abc", "Token token=abc", 'Token token="abc"; n=1', "Bearer token=abc"]],
  ["/auth/", "authorization", ["Basic YTpiYw==", "basic YTpiYw", "Basic YTpiYx==", "Basic YT.piYw==="]],
])("at %s, each way to write one %s is one key", async ([path, name, values]) => {
  const statuses = [];
  for (const value of values) statuses.push(await gateway.status(path, fresh({ [name]: value })));
  expect(statuses).toEqual([200, ...values.slice(1).fill(429)]);
});

test("a second Cookie line makes no new key, on either side of the first", async () => {
  const statuses = [];
  for (const lines of [["sid=abc"], ["sid=abc", "x=1"], ["x=2", "sid=abc"], ["sid=abc", "junk"]]) {
    const headers = `${lines.map((line) => `Cookie: ${line}\r\n`).join("")}CF-Connecting-IP: 10.9.0.${statuses.length}\r\n`;
    statuses.push(await rawStatus(gateway.worker.port, "/cookie/", headers));
  }
  expect(statuses).toEqual([200, 429, 429, 429]);
});

test("a header's name with underscores is no way to a new key", async () => {
  const send = (n) => gateway.status("/apikey/", { headers: { x_api_key: "real", "x-api-key": `decoy${n}` } });
  expect([await send(1), await send(2)]).toEqual([200, 429]);
});

test.for([
  ["a header", "/delete/", { method: "POST", headers: { "x-http-method": "GET", "x-method-override": "delete" } }],
  ["the query", "/delete/?_method=delete", { method: "POST" }],
  ["a form", "/delete/", form("a=1&%5Fmethod=delete")],
  ["an upload", "/delete/", multipart(part("_method", "delete"))],
  ["a padded form", "/delete/", form(`a=${"x".repeat(300_000)}&_method=delete`)],
])("a method that is named in %s counts", async ([_name, path, init]) => {
  expect(await gateway.statuses(2, path, init)).toEqual([200, 429]);
  expect(await gateway.statuses(2, "/delete/", form("a=1"))).toEqual([200, 200]);
});

test("a format suffix is no way round a path, except in a GET", async () => {
  await gateway.send("/login");
  for (const path of ["/login.json", "/login.x.y", "/login%2Ejson/"])
    expect(await gateway.status(path, { method: "POST" })).toBe(429);
  expect(await gateway.status("/login.css")).toBe(200);
});

describe("an address that is a key's value", () => {
  test.for([
    ["client", "192.0.2.9", "/client/", { "x-client-ip": "192.0.2.9" }],
    ["client", "2001:db8::9", "/client/", { "x-client-ip": "2001:DB8:0::9" }],
    ["who", "192.0.2.9", "/who/?who=192.0.2.9", {}],
    ["client", "192.0.2.9", "/client/", { "cf-connecting-ip": "192.0.2.9" }],
    ["who", "192.0.2.9", "/who/", { "cf-connecting-ip": "192.0.2.9" }],
  ])("is blocked and unblocked under %s as %s, for %s with %j", async ([policy, key, path, headers]) => {
    await block(policy, key);
    expect(await gateway.status(path, { headers })).toBe(429);
    await gateway.api("unblock", { policy, key }, ADMIN);
    expect(await gateway.status(path, { headers })).toBe(200);
  });

  test("shares its count with the API, but not with the client at that address", async () => {
    await gateway.ask("limit", { policy: "client", key: "192.0.2.9" });
    expect(await gateway.status("/client/", { headers: { "x-client-ip": "192.0.2.9" } })).toBe(429);
    expect(await gateway.status("/client/", from("192.0.2.9"))).toBe(200);
  });
});
