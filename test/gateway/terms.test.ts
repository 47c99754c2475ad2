import OpenAI from "openai";
import { describe, expect, onTestFinished, test } from "vitest";
import { control, startWorkerd } from "../support/workerd.ts";
import { ADMIN, from, ownGateway, PATIENT, policy, sharedGateway, sharedUpstash } from "./rig.ts";

const login = { count: "failures", penalty: "15m" };
const gateway = sharedGateway(({ url }) => ({
  origin: `${url}/base`,
  exempt: { paths: "/health" },
  deny: { ips: "198.51.100.0/24" },
  refusal: { cors: "*", message: "Slow down." },
  policies: [
    policy("ten", "10/minute"),
    policy("own", "0/minute", { refusal: { status: 403 } }),
    policy("abroad", "0/minute", { except: { countries: ["nz"] } }),
    policy("everyone", "10/minute", { key: "global" }),
    policy("login", "5/minute", login),
    policy("report", "100/minute", { settle: "header:x-cost" }),
    { ...policy("three", "100/minute"), name: "wide" },
    { ...policy("three", "2/minute"), name: "tight" },
    { ...policy("three", "1000/minute", { key: "global" }), name: "all" },
  ],
}));
const answering = (status, headers) => {
  gateway.origin.answer = (_request, response) => response.writeHead(status, headers).end();
};

test("a policy's refusal takes what it leaves out from the gateway's", async () => {
  const { status, headers, body } = await gateway.send("/own/");
  expect([status, headers["access-control-allow-origin"], body.detail]).toEqual([403, "*", "Slow down."]);
});

test("the openai SDK shows the refusal's message", async () => {
  const defaultHeaders = from("203.0.113.1").headers;
  const client = new OpenAI({ apiKey: "test", baseURL: `${gateway.worker.url}/abroad`, maxRetries: 0, defaultHeaders });
  await expect(client.models.list()).rejects.toThrow("429 Slow down.");
});

test("a country is Cloudflare's word, never the client's", async () => {
  expect(await gateway.status("/abroad/", { headers: { "x-test-cf": '{"country":"NZ"}' } })).toBe(200);
  expect(await gateway.status("/abroad/", { headers: { "cf-ipcountry": "NZ" } })).toBe(429);
});

test("without an address, only a request whose key needs one fails", async () => {
  const status = async (path) => (await fetch(gateway.worker.url + path)).status;
  expect(await Promise.all(["/health", "/other", "/everyone/", "/ten/"].map(status))).toEqual([200, 200, 200, 500]);
});

test("a reported cost is charged, and is kept from the client on every path", async () => {
  answering(200, { "x-cost": "40" });
  for (const path of ["/report/", "/health", "/ten/"])
    expect((await gateway.send(path)).headers["x-cost"]).toBeUndefined();
  expect(await gateway.statuses(3, "/report/")).toEqual([200, 200, 429]);
});

test.for([
  ["ORIGIN/base/home?a=1#b", "http://site.example/home?a=1#b"],
  ["ORIGIN/base", "http://site.example/"],
  ["/base/home", "http://site.example/home"],
  ["ORIGIN/base//other.example", "http://site.example//other.example"],
  ["/home", "/home"],
  ["next", "next"],
  ["https://other.example/base/home", "https://other.example/base/home"],
  ["//other.example/base/home", "//other.example/base/home"],
])("the Location %s reaches the client as %s", async ([sent, seen]) => {
  answering(302, { location: sent.replace("ORIGIN", gateway.origin.url) });
  expect((await gateway.send("/ten/", { headers: { host: "site.example" } })).headers.location).toBe(seen);
});

test.for([
  [200, { "x-ratelimit-remaining": "3" }, ["3", undefined]],
  [200, { ratelimit: '"day";r=500;t=9, "minute";r=2;t=9' }, [undefined, '"day";r=500;t=9, "minute";r=2;t=9']],
  [200, { ratelimit: "limit=5, remaining=2, reset=9" }, [undefined, "limit=5, remaining=2, reset=9"]],
  [429, { "x-ratelimit-remaining": "50" }, ["50", undefined]],
  [200, { "x-ratelimit-remaining": "50" }, ["9", '"ten";r=9;t=60;a=9;w=60']],
  [200, { "x-ratelimit-remaining": "soon" }, ["9", '"ten";r=9;t=60;a=9;w=60']],
])("of a %i with %j and our own headers, the client gets the tighter", async ([status, sent, seen]) => {
  answering(status, sent);
  const { headers } = await gateway.send("/ten/");
  expect([headers["x-ratelimit-remaining"], headers.ratelimit]).toEqual(seen);
});

test("a flood on a key that one of three policies refuses writes nothing", async () => {
  await gateway.statuses(2, "/three/");
  await control(gateway.worker, "counts");
  const flood = await Promise.all(Array.from({ length: 100 }, () => gateway.status("/three/")));
  expect(new Set(flood)).toEqual(new Set([429]));
  expect(await control(gateway.worker, "counts")).toMatchObject({ rows: 0, alarms: 0 });
  expect((await gateway.ask("peek", { policy: "all" })).remaining).toBe(998);
});

describe("a login with a penalty", () => {
  /** Five logins that the origin holds until a sixth has been refused, by the `other` gateway. */
  async function rightLoginsAtOnce(first, other) {
    const held = [];
    first.origin.answer = (_request, response) => held.push(response);
    const five = Promise.all(Array.from({ length: 5 }, () => first.status("/login/")));
    await expect.poll(() => held.length, PATIENT).toBe(5);
    first.origin.answer = undefined;
    expect(await other.status("/login/")).toBe(429);
    for (const response of held) response.end();
    expect(await five).toEqual([200, 200, 200, 200, 200]);
  }

  test("is not locked by six right passwords at once, even just after a reset", async () => {
    await gateway.statuses(5, "/login/?status=401");
    await gateway.api("reset", { policy: "login", key: "203.0.113.1" }, ADMIN);
    await rightLoginsAtOnce(gateway, gateway);
    expect(await gateway.status("/login/")).toBe(200);
  });

  const upstash = sharedUpstash();

  test("goes by the same counts on two isolates", async () => {
    const start = () =>
      ownGateway({ store: "upstash", policies: [policy("login", "5/minute", login)] }, upstash.options());
    const [first, other] = [await start(), await start()];
    await rightLoginsAtOnce(first, other);
    expect(await first.statuses(5, "/login/?status=401")).toEqual([401, 401, 401, 401, 401]);
    await other.advance(1000);
    expect((await other.send("/login/")).headers["retry-after"]).toBe("900");
  });

  test("is locked by the sixth wrong one", async () => {
    await gateway.statuses(5, "/login/?status=401");
    expect((await gateway.send("/login/")).headers["retry-after"]).toBe("900");
  });

  test("is not locked by tries while the origin is down", async () => {
    gateway.origin.answer = (request) => request.socket.destroy();
    expect(await gateway.statuses(7, "/login/")).toEqual(Array(7).fill(502));
  });

  test("counts a client that leaves before the answer", async () => {
    const { request, source } = await gateway.held("/login/");
    request.destroy();
    source.writeHead(401).end();
    await gateway.send("/health");
    expect((await gateway.ask("peek", { policy: "login", key: "203.0.113.1" })).remaining).toBe(4);
  });
});

test("each field of a policy that may be a function is called with the request", async () => {
  const source = `import { createGateway } from "./src/cloudflare.ts";
    export { GateObject } from "./src/cloudflare.ts";
    const has = (name) => (request) => new URL(request.url).searchParams.has(name);
    export default createGateway({ origin: "demo", policies: [
      { name: "code", paths: "/*", rules: "10/hour", when: async (request) => has("on")(request), except: has("off"),
        key: ["ip", async (request) => (await request.clone().json()).id], cost: () => 2,
        count: "successes", success: async (response) => (await response.text()).includes("POST"),
        settle: (_response, request) => (has("dear")(request) ? 9 : undefined),
        refusal: (decision, request) => new Response(request.method + " " + decision.reason, { status: 418 }) },
      { name: "careless", paths: "/careless", rules: "1/hour", key: (request) => request.text() },
    ] });`;
  const worker = await startWorkerd({ source });
  onTestFinished(worker.stop);
  const send = (query, id, method = "POST") => worker.fetch(`/?${query}`, { method, body: JSON.stringify({ id }) });
  const left = async (...args) => (await send(...args)).headers.get("x-ratelimit-remaining");
  await send("on", 1, "PUT");
  expect([await left("", 1), await left("on&off", 1), await left("on", 1), await left("on&dear", 2)]).toEqual([
    null,
    null,
    "8",
    "1",
  ]);
  const refused = await send("on", 2);
  expect([refused.status, await refused.text()]).toEqual([418, "POST limit"]);
  const careless = await worker.fetch("/careless", { method: "POST", body: "x" });
  expect((await careless.json()).detail).toContain("request.clone()");
});

test.for([
  ["nothing", {}, "", 1],
  ["a look-up", { tier: { from: "country", map: { NZ: "pro" } } }, "", 0],
  ["an assignment", {}, ADMIN, 0],
])("tiers that %s can reach", async ([_name, more, EDGEGATE_ADMIN_TOKEN, warnings]) => {
  const policies = [policy("api", "0/minute", { tiers: { pro: "0/hour" }, ...more })];
  const own = await ownGateway({ policies }, { vars: { EDGEGATE_ADMIN_TOKEN } });
  await own.statuses(2, "/api/");
  await expect.poll(() => own.events("refused").length, PATIENT).toBe(2);
  expect(own.worker.output.filter((line) => line.includes("no request can get the tiers pro"))).toHaveLength(warnings);
});

test("the API tells each new field in plain words, and no value that may be a secret", async () => {
  const own = await ownGateway({
    policies: [
      policy("a", "10/hour", {
        methods: "post",
        when: [
          { headers: { authorization: false, "user-agent": ["*bot*", "*spider*"] }, query: { page: true } },
          { countries: "NZ" },
        ],
        except: { paths: "/a/free", headers: { "x-pass": "hunter2" } },
        key: ["body:email", "path"],
        count: "failures",
        success: { status: [302, 303], headers: { location: "/home*" } },
        settle: "header:x-cost",
        maxWaitMs: 2000,
        refusal: { status: 403, message: "No." },
      }),
    ],
  });
  expect((await own.ask("policies")).policies[0].description).toEqual([
    "Applies to POST requests for /a/*.",
    'It applies only if the authorization header is absent and the user-agent header matches "*bot*" or "*spider*" and the page query parameter is present, or if the country is NZ.',
    "It does not apply if the path is /a/free and the x-pass header matches a configured value.",
    "Each email in the body and path may use 10 in any hour.",
    "Only failures count.",
    'A response is a success if the status is 302 or 303 and the location header matches "/home*".',
    "The origin reports the real cost in the x-cost header.",
    "A request waits up to 2 seconds for its turn before it is refused.",
    "Its refusal has the status 403, and says: No.",
  ]);
});
