import { Hono } from "hono";
import OpenAI from "openai";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { memoryStore } from "../../src/index.ts";
import { CLIENT, freezeClock, limiterOf, ok, onBothAdapters, remaining, statuses } from "./support.ts";

freezeClock(["Date", "setTimeout", "clearTimeout"]);

const answer = (status, headers) => () => new Response(null, { status, headers });

/** A handler that answers with `status` only once `open` has been called. */
function heldHandler(status) {
  const { promise, resolve } = Promise.withResolvers();
  return { handler: () => promise.then(answer(status)), open: resolve };
}

onBothAdapters(({ limited }) => {
  describe("success", () => {
    const success = [{ status: "3xx", headers: { location: "/home*" } }, { headers: { "set-cookie": "sid=*" } }];

    test.for([
      [302, { location: "/home?welcome" }, 5],
      [303, { location: "http://localhost/HOME" }, 5],
      [200, { "set-cookie": "sid=1; Expires=Mon, 01 Jan 2035 00:00:00 GMT" }, 5],
      [302, { location: "/login?next=/home" }, 4],
      [302, { location: "https://other.example/home" }, 4],
      [200, {}, 4],
      [500, {}, 4],
      [502, {}, 5],
      [522, {}, 5],
    ])("after a %i with %j, %i tries are left", async ([status, headers, left]) => {
      const limiter = limiterOf("5/minute");
      await limited({ limiter, count: "failures", success }, answer(status, headers))();
      expect(await remaining(limiter)).toBe(left);
    });

    test("a function may read the body, which the client still gets", async () => {
      const limiter = limiterOf("5/minute");
      const options = { limiter, count: "failures", success: async (response) => (await response.json()).ok };
      const send = limited(options, ({ url }) => Response.json({ ok: url.endsWith("right") }));
      expect([await (await send("/right")).json(), await (await send("/wrong")).json()]).toEqual([
        { ok: true },
        { ok: false },
      ]);
      expect(await remaining(limiter)).toBe(4);
    });

    test("a function that throws leaves the request charged and answered", async () => {
      const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const limiter = limiterOf("5/minute");
      const response = await limited({ limiter, count: "failures", success: (copy) => copy.json() })();
      expect([await response.text(), await remaining(limiter)]).toEqual(["ok", 4]);
    });
  });

  describe("settle", () => {
    test.for([
      ["30", 70],
      ["0", 100],
      ["2.5", 97],
      ["500", 0],
      ["-5", 90],
      ["lots", 90],
    ])("a reported cost of %s leaves %i, which the headers show in its place", async ([cost, left]) => {
      const limiter = limiterOf("100/minute");
      const { headers } = await limited(
        { limiter, cost: 10, settle: "header:X-Cost" },
        answer(200, { "x-cost": cost }),
      )();
      expect([await remaining(limiter), +headers.get("x-ratelimit-remaining"), headers.get("x-cost")]).toEqual([
        left,
        left,
        null,
      ]);
    });

    test("two layers both read one header, and a skipped request does not show it", async () => {
      const limiters = [limiterOf("100/minute"), limiterOf("100/hour", { name: "hourly" })];
      const layers = limiters.map((limiter) => ({ limiter, settle: "header:x-cost", exempt: { paths: "/free" } }));
      const send = limited(layers, answer(200, { "x-cost": "7" }));
      for (const path of ["/", "/free"]) expect((await send(path)).headers.has("x-cost")).toBe(false);
      expect(await Promise.all(limiters.map((limiter) => remaining(limiter)))).toEqual([93, 93]);
    });

    test("a stream of events reaches the client before a function has read it to its end", async () => {
      const limiter = limiterOf("100/minute");
      const { readable, writable } = new TransformStream();
      const stream = () => new Response(readable, { headers: { "content-type": "text/event-stream" } });
      const response = await limited({ limiter, settle: async (copy) => +(await copy.text()) }, stream)();
      new Response("42").body.pipeTo(writable);
      expect(await response.text()).toBe("42");
      await vi.waitFor(async () => expect(await remaining(limiter)).toBe(58));
    });
  });

  test("maxWaitMs spaces requests out, and refuses at once those whose turn is further off", async () => {
    const start = Date.now();
    const send = limited({ limiter: limiterOf({ algorithm: "gcra", limit: 10, window: "1s" }), maxWaitMs: 250 });
    const all = Promise.all([1, 2, 3, 4].map(async () => [(await send()).status, Date.now() - start]));
    await vi.advanceTimersByTimeAsync(1000);
    expect(await all).toEqual([
      [200, 0],
      [200, 100],
      [200, 200],
      [429, 0],
    ]);
  });

  describe("a penalty under count", () => {
    /** Six requests at once, each to an instance of its own, and then the reason that refuses the key, if any. */
    async function sixAtOnce(status) {
      const store = memoryStore();
      const make = () => limiterOf("5/minute", { store, penalty: "15m" });
      const { handler, open } = heldHandler(status);
      const sent = Array.from({ length: 6 }, () => limited({ limiter: make(), count: "failures" }, handler)());
      expect((await Promise.race(sent)).status).toBe(429);
      open();
      await Promise.all(sent);
      return (await make().peek(CLIENT)).reason;
    }

    test("six right logins at once earn none", async () => expect(await sixAtOnce(200)).toBeUndefined());
    test("six wrong ones at once do", async () => expect(await sixAtOnce(401)).toBe("blocked"));

    test("the sixth wrong one in turn starts it, and the hook hears each request once", async () => {
      const heard = [];
      const limiter = limiterOf("5/minute", {
        penalty: "15m",
        onDecision: ({ decision }) => heard.push(decision.allowed),
      });
      const send = limited({ limiter, count: "failures" }, answer(401));
      await statuses(5, () => send());
      expect((await send()).headers.get("retry-after")).toBe("900");
      expect(heard).toEqual([true, true, true, true, true, false]);
    });
  });

  describe("one limit met twice", () => {
    test("charges once, also if the limiter is made for each request", async () => {
      const store = memoryStore();
      const layer = { limiter: () => limiterOf("3/minute", { store }) };
      const send = limited([layer, layer]);
      expect(await statuses(4, () => send())).toEqual([200, 200, 200, 429]);
    });

    test("charges again for another cost", async () => {
      const limiter = limiterOf("10/minute");
      await limited([{ limiter }, { limiter, cost: 5 }])();
      expect(await remaining(limiter)).toBe(4);
    });
  });

  describe("a refusal", () => {
    test("is a page for a browser, in which the message stays text", async () => {
      const send = limited({ limiter: limiterOf("1/hour"), refusal: { message: "<b>Slow</b> down" } });
      await send();
      const response = await send("/", { headers: { accept: "text/html,*/*;q=0.8" } });
      expect([response.status, response.headers.get("content-type"), response.headers.get("retry-after")]).toEqual([
        429,
        "text/html; charset=utf-8",
        "3600",
      ]);
      const html = await response.text();
      expect(html).toContain("Try again in 1 hour.");
      expect(html).toContain("&#60;b&#62;Slow");
    });

    test("shows its message in the openai SDK", async () => {
      const send = limited({ limiter: limiterOf("0/minute"), refusal: { message: "Buy more credit." } });
      const fetch = (_url, { headers }) => send("/", { headers: Object.fromEntries(new Headers(headers)) });
      const client = new OpenAI({ apiKey: "test", baseURL: "http://localhost/v1", maxRetries: 0, fetch });
      await expect(client.models.list()).rejects.toMatchObject({
        message: "429 Buy more credit.",
        code: "rate_limit_exceeded",
      });
    });

    test.for(["ietf", "draft-7", "draft-6", "x-ratelimit"])(
      "that is for ever has no reset in the form %s",
      async (headers) => {
        const response = await limited({ limiter: limiterOf("0/minute"), headers })();
        const sent = [...response.headers].filter(([name]) => name !== "ratelimit-policy").join(" ");
        expect(sent).toMatch(/remaining.0|;r=0/);
        expect(sent).not.toMatch(/reset|retry|;[tw]=/);
      },
    );
  });
});

test("one middleware in two Hono sub-apps under one prefix lets the whole limit through", async () => {
  const shared = rateLimit({ limiter: limiterOf("10/minute"), key: "all" });
  const app = new Hono();
  for (const path of ["/a", "/b"]) app.route("/api", new Hono().use(shared).get(path, ok));
  expect(await statuses(11, () => app.request("/api/b"))).toEqual([...Array(10).fill(200), 429]);
});
