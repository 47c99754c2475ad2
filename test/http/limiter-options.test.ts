// Local decisions, units, assignments and `enabled`, as a client of the middleware meets them.
import { describe, expect, test } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { CLIENT, freezeClock, limiterOf, ok, onBothAdapters, statuses } from "./support.ts";

freezeClock();

const TOKENS = { name: "tokens", limit: 1000, window: "1h", unit: "tokens" };
const IMAGES = { name: "images", limit: 200, window: "1h", unit: "images" };
const reporting = (headers) => () => new Response("ok", { headers });
const leftByRule = ({ headers }) =>
  Object.fromEntries([...headers.get("ratelimit").matchAll(/"api\.(\w+)";r=(\d+)/g)].map(([, rule, r]) => [rule, +r]));

onBothAdapters(({ limited }) => {
  describe("local", () => {
    test("a client is told what it can expect, however little its instance has in hand", async () => {
      const send = limited({ limiter: limiterOf("100/hour", { local: { slack: 2 } }) });
      const [first, second] = [(await send()).headers, (await send()).headers];
      expect([first.get("ratelimit"), second.get("ratelimit")]).toEqual([
        '"api";r=99;t=3600;a=99;w=3600',
        '"api";r=98;t=3600;a=98;w=3600',
      ]);
      expect(+second.get("x-ratelimit-reset")).toBe(Date.now() / 1000 + 3600);
    });

    test("an exact limit is shown before a local one with less in hand", async () => {
      const local = { limiter: limiterOf("100/hour", { name: "site", local: { slack: 1 } }) };
      const { headers } = await limited([local, { limiter: limiterOf("5/minute") }])();
      expect(headers.get("ratelimit")).toBe('"api";r=4;t=60;a=4;w=60');
    });

    test("one instance lets exactly the limit through, and an inner refusal costs it nothing", async () => {
      const inner = { limiter: limiterOf("0/hour", { name: "closed" }), when: { paths: "/closed" } };
      const send = limited([{ limiter: limiterOf("100/hour", { local: true }) }, inner]);
      const seen = await statuses(240, (n) => send(n % 2 ? "/closed" : "/"));
      expect(seen.filter((status) => status === 200)).toHaveLength(100);
    });
  });

  describe("units", () => {
    const limiter = () => limiterOf(["60/minute", TOKENS, IMAGES]);

    test("RateLimit tells each rule, and the forms that name no unit tell the smallest amount", async () => {
      const { headers } = await limited({ limiter: limiter(), cost: { tokens: 900 } })();
      expect(headers.get("ratelimit")).toBe(
        '"api.1m";r=59;t=60;a=59;w=60, "api.tokens";r=100;t=3600;a=100;w=3600, "api.images";r=200;t=0;a=200;w=0',
      );
      expect([headers.get("x-ratelimit-limit"), headers.get("x-ratelimit-remaining")]).toEqual(["60", "59"]);
    });

    test("a refusal tells only the rule that refused", async () => {
      const send = limited({ limiter: limiter(), cost: { tokens: 900 } });
      await send();
      expect((await send()).headers.get("ratelimit")).toBe('"api.tokens";r=100;t=3600;a=100;w=3600');
    });

    test.for([
      [{ Tokens: 10 }, { tokens: 100, images: 5 }],
      [
        { tokens: 0, images: 50 },
        { tokens: 100, images: 5 },
      ],
      [3, { tokens: 100, images: 5 }],
      [0, { tokens: 100, images: 5 }],
      [{ tokens: 10 }, 4],
    ])("settled at %j from %j, the headers agree with the store", async ([actual, cost]) => {
      const own = limiter();
      const response = await limited({ limiter: own, cost, settle: () => actual })();
      const { rules } = await own.state(CLIENT);
      expect(leftByRule(response)).toEqual(Object.fromEntries(rules.map(({ name, remaining }) => [name, remaining])));
    });

    test("a unit that is paid for afterwards gives a true reset when it runs out", async () => {
      const options = { limiter: limiter(), settle: { tokens: "header:x-used" } };
      const send = limited(options, reporting({ "x-used": "5000" }));
      expect((await send()).headers.get("ratelimit")).toMatch(/^"api.tokens";r=0;t=3600;/);
      expect((await send()).status).toBe(429);
    });
  });

  describe("an assignment", () => {
    test("shows in the headers, and wins over the middleware's tier", async () => {
      const limiter = limiterOf("1/minute", { tiers: { pro: "5/minute" } });
      const send = limited({ limiter, tier: "pro" });
      await limiter.assign(CLIENT, { rules: "7/hour" });
      const policy = async (ip) => (await send("/", { ip })).headers.get("ratelimit-policy");
      expect([await policy(CLIENT), await policy("192.0.2.1")]).toEqual(['"api";q=7;w=3600', '"api";q=5;w=60']);
    });

    test.for([2, 8])("of %i tries decides when failures earn the penalty", async (tries) => {
      const limiter = limiterOf("5/minute", { penalty: "15m" });
      await limiter.assign(CLIENT, { rules: `${tries}/hour` });
      const send = limited({ limiter, count: "failures" }, () => new Response("no", { status: 401 }));
      expect(await statuses(tries, () => send())).toEqual(Array(tries).fill(401));
      await send();
      expect((await limiter.peek(CLIENT)).reason).toBe("blocked");
    });
  });

  test("a function switches limiting off and on, and the count is kept meanwhile", async () => {
    let isOn = true;
    const send = limited({ limiter: limiterOf("1/minute", { enabled: () => isOn }), count: "successes" });
    expect(await statuses(2, () => send())).toEqual([200, 429]);
    isOn = false;
    const { status, headers } = await send();
    expect([status, headers.has("ratelimit")]).toEqual([200, false]);
    isOn = true;
    expect((await send()).status).toBe(429);
  });
});

test.for([
  [{ cost: { token: 1 } }, 'cost: has the unit "token", which no rule has. Use tokens.'],
  [{ settle: { token: "header:x-used" } }, 'settle: has the unit "token", which no rule has. Use tokens.'],
  [{ settle: "header:x-used" }, 'settle: names no unit, but every rule has one. Write { tokens = "header:x-used" }.'],
])("%j is refused at set-up", ([options, message]) => {
  expect(() => withRateLimit(ok, { limiter: limiterOf(TOKENS), ...options })).toThrow(message);
});
