import { expect, test, vi } from "vitest";
import { InputError, Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { START } from "../support/stores.ts";
import { CLIENT, deadStore, freezeClock, limiterOf, ok, onBothAdapters, remaining, statuses } from "./support.ts";

freezeClock();

onBothAdapters(({ limited, requestOf }) => {
  const header = (name) => (given) => requestOf(given).headers.get(name) ?? undefined;

  test.for([1, 10])("exactly %i requests reach the handler", async (limit) => {
    const handler = vi.fn(ok);
    const send = limited({ limiter: limiterOf(`${limit}/minute`) }, handler);
    expect(await statuses(limit + 2, () => send())).toEqual([...Array(limit).fill(200), 429, 429]);
    expect(handler).toHaveBeenCalledTimes(limit);
  });

  test("a limiter that is switched off needs no address, and may come from a promise", async () => {
    const limiter = async () => new Limiter({ rules: "0/minute", enabled: false });
    expect(await statuses(2, () => limited({ limiter, address: () => undefined })())).toEqual([200, 200]);
  });

  test("50 requests at once at limit 5 let 5 through", async () => {
    const send = limited({ limiter: limiterOf("5/minute") });
    const responses = await Promise.all(Array.from({ length: 50 }, () => send()));
    expect(responses.filter(({ ok }) => ok)).toHaveLength(5);
  });

  test("a refusal is problem+json, and its retry time is exact", async () => {
    const send = limited({ limiter: limiterOf("1/minute") });
    await send();
    vi.setSystemTime(START + 500);
    const refusal = await send();
    expect(Object.fromEntries(refusal.headers)).toMatchObject({
      "content-type": "application/problem+json",
      "cache-control": "no-store",
      "retry-after": "60",
    });
    expect(await refusal.json()).toEqual({
      type: "https://iana.org/assignments/http-problem-types#quota-exceeded",
      title: "Too Many Requests",
      status: 429,
      detail: "Rate limit exceeded. Try again in 60 s.",
      "violated-policies": ["api"],
      reason: "limit",
      retryAfterMs: 59_500,
    });
    vi.setSystemTime(START + 59_999);
    expect((await send()).status).toBe(429);
    vi.setSystemTime(START + 60_000);
    expect((await send()).status).toBe(200);
  });

  test("the handler sees the decision", async () => {
    const send = limited({ limiter: limiterOf("3/minute") }, (_, decision) => Response.json(decision));
    expect(await (await send()).json()).toMatchObject({ allowed: true, limit: 3, remaining: 2 });
  });

  test("a key function parts clients, and one that gives nothing falls back to the address", async () => {
    const limiter = limiterOf("5/minute");
    const send = limited({ limiter, key: async (given) => header("x-key")(given) });
    for (const headers of [{ "x-key": "a" }, { "x-key": "b" }, { "x-key": "b" }, { "x-key": "" }, {}, {}])
      await send("/", { headers });
    expect(await Promise.all(["a", "b", CLIENT].map((key) => remaining(limiter, key)))).toEqual([4, 3, 2]);
  });

  test("a fixed key is shared by all, and needs no address", async () => {
    const send = limited({ limiter: limiterOf("2/minute"), key: "site", address: undefined });
    expect(await statuses(3, (n) => send("/", { ip: `192.0.2.${n}` }))).toEqual([200, 200, 429]);
  });

  test("very long keys are limited, each on its own", async () => {
    const send = limited({ limiter: limiterOf("1/minute"), key: header("x-key") });
    const keyed = (n) => send("/", { headers: { "x-key": "k".repeat(5000) + "aab"[n] } });
    expect(await statuses(3, keyed)).toEqual([200, 429, 200]);
  });

  test("a refused cost spends nothing, and cost 0 is free", async () => {
    const send = limited({ limiter: limiterOf("10/minute"), cost: async (given) => +header("x-cost")(given) });
    const costs = [8, 5, 1, 0, 0, 1, 1];
    const seen = await statuses(costs.length, (n) => send("/", { headers: { "x-cost": costs[n] } }));
    expect(seen).toEqual([200, 429, 200, 200, 200, 200, 429]);
  });

  test("a cost that can never fit has no Retry-After", async () => {
    const refusal = await limited({ limiter: limiterOf("10/minute"), cost: 11 })();
    expect(refusal.headers.get("retry-after")).toBeNull();
    expect(await refusal.json()).toMatchObject({ status: 429, reason: "cost-too-large", retryAfterMs: null });
  });

  test("a cost function that gives nonsense is an error, and the handler does not run", async () => {
    const handler = vi.fn(ok);
    await expect(limited({ limiter: limiterOf("10/minute"), cost: () => -1 }, handler)()).rejects.toThrow(/^cost: /);
    expect(handler).not.toHaveBeenCalled();
  });

  test("a change of tier keeps what was used", async () => {
    const send = limited({ limiter: limiterOf("1/minute", { tiers: { pro: "3/minute" } }), tier: header("x-tier") });
    expect(await statuses(2, () => send())).toEqual([200, 429]);
    expect(await statuses(3, () => send("/", { headers: { "x-tier": "pro" } }))).toEqual([200, 200, 429]);
  });

  test("a lower priority leaves its share free", async () => {
    const send = limited({ limiter: limiterOf("4/minute", { priorities: { low: "50%" } }), priority: header("x-as") });
    expect(await statuses(3, () => send("/", { headers: { "x-as": "low" } }))).toEqual([200, 200, 429]);
    expect(await statuses(3, () => send())).toEqual([200, 200, 429]);
  });

  test.for([
    ["skipped", { skip: async (given) => requestOf(given).method === "OPTIONS" }, "/", { method: "OPTIONS" }],
    ["path-exempt", { exempt: { paths: ["/health", "/static/*"] } }, "/static/app.js?v=1", {}],
    ["address-exempt", { exempt: { ips: "192.0.2.0/24" } }, "/", { ip: "192.0.2.200" }],
  ])("a %s request has no limit, headers or decision", async ([, options, path, init]) => {
    const send = limited({ limiter: limiterOf("0/minute"), ...options }, (_, made) => new Response(typeof made));
    const response = await send(path, init);
    expect([response.status, response.headers.get("ratelimit"), await response.text()]).toEqual([
      200,
      null,
      "undefined",
    ]);
    expect((await send()).status).toBe(429);
  });

  test("a denied address gets a 403, even on an exempt path", async () => {
    const send = limited({ limiter: limiterOf("1/s"), deny: { ips: "2001:db8::/32" }, exempt: { paths: "/health" } });
    expect(await statuses(2, (n) => send("/health", { ip: ["2001:db8:1::1", "2001:db9::1"][n] }))).toEqual([403, 200]);
  });

  test("the refusal's status and message can be set", async () => {
    const refusal = await limited({ limiter: limiterOf("0/s"), refusal: { status: 420, message: 'Calm "down"' } })();
    expect([refusal.status, (await refusal.json()).detail]).toEqual([420, 'Calm "down"']);
  });

  test("a custom refusal gains the headers, even if its own are immutable", async () => {
    const refusal = async ({ retryAfterMs }, given) => Response.redirect(`${requestOf(given).url}${retryAfterMs}`, 303);
    const send = limited({ limiter: limiterOf("1/minute"), refusal });
    await send();
    const { status, headers } = await send("/wait/");
    expect([status, headers.get("location"), headers.get("retry-after")]).toEqual([
      303,
      "http://localhost/wait/60000",
      "60",
    ]);
  });

  test.for([
    ["returns", () => {}],
    ["throws", () => JSON.parse("")],
    ["rejects", () => Promise.reject(new Error("hook"))],
    ["never ends", () => new Promise(() => {})],
  ])("a callback that %s hears each refusal and changes nothing", async ([, act]) => {
    const heard = [];
    const onRefusal = ({ reason }, given) => heard.push([reason, requestOf(given).url]) && act();
    const send = limited({ limiter: limiterOf("1/minute"), onRefusal });
    expect(await statuses(2, (n) => send(`/${n}`))).toEqual([200, 429]);
    expect(heard).toEqual([["limit", "http://localhost/1"]]);
  });

  test("a limiter that is made for each request counts on its store", async () => {
    const store = memoryStore();
    const send = limited({ limiter: () => limiterOf("2/minute", { store }) });
    expect(await statuses(3, () => send())).toEqual([200, 200, 429]);
  });

  test("shadow mode lets all through, and tells clients nothing", async () => {
    const send = limited({ limiter: limiterOf("0/minute", { shadow: true }) }, (_, { shadow }) => new Response(shadow));
    const response = await send();
    expect([[...response.headers.keys()], await response.text()]).toEqual([["content-type"], "cost-too-large"]);
  });

  test("requests during a block do not shorten it", async () => {
    const limiter = limiterOf("1/minute");
    const send = limited({ limiter });
    await limiter.block(CLIENT, "1h");
    await send();
    vi.setSystemTime(START + 120_000);
    expect((await send()).headers.get("retry-after")).toBe("3480");
  });

  test.for([
    ["allow", "allow", 200],
    ["deny", "deny", 503],
    ["a second store", memoryStore(), 200],
  ])("with the store down, %s answers and says so", async ([, onStoreError, status]) => {
    const limiter = limiterOf("1/minute", { store: deadStore(), onStoreError });
    const response = await limited({ limiter, refusal: () => new Response("Slow down", { status: 429 }) })();
    expect([response.status, response.headers.get("x-ratelimit-degraded")]).toEqual([status, "true"]);
  });

  test("by default a store's failure is thrown", async () => {
    await expect(limited({ limiter: limiterOf("1/minute", { store: deadStore() }) })()).rejects.toThrow(StoreError);
  });

  test.for([
    ["limiter", { limiter: undefined }],
    ["options", { keyGenerator: () => "k" }],
    ["key", { key: "" }],
    ["key", { key: 7 }],
    ["cost", { cost: "2" }],
    ["tier", { tier: 1 }],
    ["skip", { skip: true }],
    ["count", { count: "errors" }],
    ["headers", { headers: "draft-99" }],
    ["refusal.status", { refusal: { status: 200 } }],
    ["refusal.cors", { refusal: { cors: "app.example.com" } }],
    ["exempt.paths[0]", { exempt: { paths: ["/users/:id"] } }],
    ["deny.ips[1]", { deny: { ips: ["::1", "10.0.0.0/33"] } }],
    ["ipv6Prefix", { ipv6Prefix: 129 }],
  ])("a wrong %s is refused at set-up", ([field, options]) => {
    const setUp = () => limited({ limiter: limiterOf("1/s"), ...options });
    expect(setUp).toThrow(InputError);
    expect(setUp).toThrow(`${field}: `);
  });
});
