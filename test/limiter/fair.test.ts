import { describe, expect, test, vi } from "vitest";
import { withIsolates } from "../../bench/simulation/churn.ts";
import { crawl, loneClient } from "../../bench/simulation/crawl.ts";
import { LIVES } from "../../bench/simulation/isolates.ts";
import { namedTrace } from "../../bench/simulation/traces.ts";
import { pacedFetch, withRateLimit } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { fleetOf } from "../support/fleet.ts";
import { onEveryStore } from "../support/stores.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

async function passing(limiter, calls, options) {
  let passed = 0;
  for (let n = 0; n < calls; n++) if ((await limiter.limit("all", options)).allowed) passed++;
  return passed;
}

onEveryStore((rig) => {
  test.for([false, true])("with local %s, a flood leaves room for others, and the rule holds", async (local) => {
    const limiter = new Limiter({ name: rig.name(), rules: "100/hour", fair: true, local, store: rig.open() });
    const flooded = await passing(limiter, 150, { client: "flood" });
    let others = 0;
    for (let n = 0; n < 70; n++) others += await passing(limiter, 1, { client: `visitor ${n}` });
    expect(flooded).toBeGreaterThanOrEqual(50);
    expect(flooded).toBeLessThanOrEqual(local ? 70 : 65);
    expect([flooded + others, await rig.held(limiter.name)]).toEqual([100, 1]);
  });
});

describe("in one instance", () => {
  const elapsed = withFakeTimers();
  const fair = (more) => new Limiter({ rules: "100/minute", fair: true, ...more });

  test("a rule with no algorithm is a token bucket, in a tier, a call and an assignment too", async () => {
    const limiter = fair({ tiers: { pro: { limit: 9, window: "1s" } } });
    await limiter.assign("assigned", { rules: "16.5/second" });
    const calls = [["k"], ["k", { tier: "pro" }], ["k", { rules: "5/hour" }], ["assigned"]];
    const decisions = await Promise.all(calls.map((call) => limiter.limit(...call)));
    expect(decisions.map(({ rules: [{ algorithm, limit }] }) => `${algorithm} ${limit}`)).toEqual(
      [100, 9, 5, 17].map((limit) => `token-bucket ${limit}`),
    );
    expect((await new Limiter({ rules: "100/minute" }).limit("k")).rules[0].algorithm).toBe("frames");
  });

  test("a call with no client leaves no share free, and one with a priority the larger share", async () => {
    expect(await passing(fair(), 150)).toBe(100);
    expect(await passing(fair({ priorities: { low: 0.9 } }), 50, { client: "a", priority: "low" })).toBe(10);
    expect(await passing(fair({ priorities: { low: 0.1 } }), 150, { client: "a", priority: "low" })).toBe(
      await passing(fair(), 150, { client: "a" }),
    );
  });

  test("a peek is no request", async () => {
    const limiter = fair();
    for (let n = 0; n < 500; n++) await limiter.peek("all", { client: "a" });
    expect((await limiter.limit("all", { client: "a" })).remaining).toBe(99);
  });

  test("a tenant counts by what its calls cost, and a call that fills the bucket can still pass", async () => {
    const limiter = fair({ rules: { limit: 100_000, window: "1m", unit: "tokens" } });
    const call = (client, tokens) => limiter.limit("all", { client, cost: { tokens } });
    for (let n = 0; n < 100; n++) await call(`small ${n % 10}`, 100);
    for (let n = 0; n < 10; n++) await call("large", 10_000);
    expect([(await call("large", 100)).allowed, (await call("small 1", 100)).allowed]).toEqual([false, true]);
    expect((await call("large", 100_000)).retryAfterMs).toBeGreaterThan(0);
  });

  test("a tenant's one request does not wait behind another's backlog", async () => {
    const limiter = fair({ rules: "20/second" });
    const as = (client) => pacedFetch(limiter, { client, fetch: async () => new Response(`${elapsed()}`) });
    const backlog = Promise.all(Array.from({ length: 200 }, () => as("busy")("http://localhost/")));
    const [, single] = await finished(Promise.all([backlog, as("quiet")("http://localhost/")]));
    expect(Number(await single.text())).toBe(0);
    expect(elapsed()).toBeLessThan(10_500);
  });

  test("middleware shares one gate among networks unless it is told otherwise", async () => {
    const address = ({ headers }) => headers.get("x-from");
    const app = withRateLimit(() => new Response(), { limiter: fair(), address });
    const statusOf = async (from) =>
      (await app(new Request("http://localhost/", { headers: { "x-from": from } }))).status;
    for (let n = 1; n <= 200; n++) await statusOf(`198.18.7.${n}`);
    expect([await statusOf("198.18.7.250"), await statusOf("203.0.113.7")]).toEqual([429, 200]);
  });

  test.for([
    [() => fair({ rules: { algorithm: "fixed-window", limit: 9, window: "1m" } }), "rules: cannot be shared fairly"],
    [() => fair({ rules: ["9/second", { algorithm: "concurrency", limit: 9 }] }), "rules[1]: cannot be shared"],
    [() => fair({ rules: { algorithm: "gcra", limit: 9, window: "1m" } }), "a burst over 1"],
    [() => fair({ tiers: { pro: { limit: 9, calendar: "day" } } }), "tiers.pro: cannot be shared"],
    [() => fair({ penalty: "1m" }), "penalty: would shut out everyone"],
    [() => fair({ local: { slack: 5 } }), "local.slack: cannot go with fair"],
    [() => fair({ fair: "network" }), "fair: must be true or false"],
    [() => fair().limit("all", { client: "" }), "client: must be"],
    [() => fair({ fair: false }).limit("all", { client: "a" }), "client: needs fair"],
    [() => withRateLimit(() => {}, { limiter: fair({ fair: false }), client: ["asn"] }), "client: needs fair"],
  ])("a slip is refused (%#)", async ([slip, message]) => {
    await expect((async () => slip())()).rejects.toThrow(message);
  });
});

describe.for(["fair", "fair, `local`"])("%s, beside a crawl of six times the capacity", (defence) => {
  const { requests } = namedTrace("web");

  test.for([
    [1, 0.98],
    [10, 0.97],
    [50, 0.9],
  ])("on %i instances, serves at least %f of people's requests", async ([count, least]) => {
    const { people, used, excess } = await crawl(requests, defence, { count, forMs: 60_000 });
    expect(people).toBeGreaterThanOrEqual(least);
    expect([used >= 0.95, excess]).toEqual([true, 0]);
  });
});

test("under local, ten times the flood makes at most twice the store calls", async () => {
  const { requests } = namedTrace("web");
  const callsAt = async (perSecond) =>
    (await crawl(requests, "fair, `local`", { count: 10, perSecond, forMs: 15_000 })).calls;
  expect(await callsAt(3600)).toBeLessThanOrEqual(2 * (await callsAt(360)));
});

test.for([
  ["200/second", 200],
  ["10/second", 10],
])("under %s, a lone client at 70%% of the rate is hardly ever refused", async ([rules, perSecond]) => {
  for (const local of [false, true])
    expect(await loneClient(rules, perSecond, { count: 4 }, local)).toBeLessThan(0.005);
});

describe("bursts that leave the bucket time to fill", () => {
  withFakeTimers();

  async function served(limiter, size, pauseMs) {
    let passed = 0;
    for (let burst = 0; burst < 30; burst++) {
      const calls = Array.from({ length: size }, () => limiter.limit("all", { client: "browser" }));
      await vi.advanceTimersByTimeAsync(pauseMs);
      passed += (await Promise.all(calls)).filter(({ allowed }) => allowed).length;
    }
    return passed;
  }

  test.for([
    ["200/second", 50, 2000, false],
    ["200/second", 50, 2000, true],
    ["60/second", 20, 1000, false],
  ])("under %s, %i calls at once every %i ms all pass, with local %s", async ([rules, size, pauseMs, local]) => {
    expect(await served(fleetOf({ rules, fair: true, local }).start(), size, pauseMs)).toBe(30 * size);
  });

  test("a lull in one instance forgets nothing while another keeps the bucket down", async () => {
    const { start } = fleetOf({ rules: "100/second", fair: true });
    const [quiet, busy] = [start(), start()];
    const flood = setInterval(() => busy.limit("all", { client: "crawler" }), 5);
    await served(quiet, 20, 300);
    const last = quiet.limit("all", { client: "browser", cost: 30 });
    await vi.advanceTimersByTimeAsync(100);
    clearInterval(flood);
    expect((await last).allowed).toBe(false);
  });
});

test("under local, others' grants do not make a heavy client's bursts look like a flood", () =>
  withIsolates(
    { rules: "200/second", fair: true, local: true },
    { count: 3, life: LIVES.lasting },
    async ({ traffic, isolates, finish }) => {
      const heavy = [];
      let calls = 0;
      await traffic({ forMs: 40_000, gapMs: 16, isEven: true }, () => {
        if (++calls % 125 === 0) for (let n = 0; n < 70; n++) heavy.push(isolates.limit("all", { client: "heavy" }, 0));
        return isolates.limit("all", { client: `visitor ${calls % 500}` });
      });
      const served = (await finish(Promise.all(heavy))).filter(({ allowed }) => allowed);
      expect(served.length / heavy.length).toBeGreaterThan(0.8);
    },
  ));
