// Local decisions on isolates that are killed without notice, in virtual time.
import { expect, test } from "vitest";
import {
  blockedClient,
  flood,
  honestClient,
  monthlyWaste,
  pacedClient,
  withIsolates,
} from "../../bench/simulation/churn.ts";
import { delay } from "../../bench/simulation/clock.ts";
import { memoryFleet } from "../../bench/simulation/fleet.ts";
import { LIVES } from "../../bench/simulation/isolates.ts";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { excess } from "./guarantees.ts";
import { count } from "./traffic.ts";

const SHORT = LIVES.about(30_000);

test.for([
  ["5 s", LIVES.about(5000)],
  ["30 s", SHORT],
  ["seconds to hours", LIVES.mixed],
])("of ten times 1,000 an hour, on 20 isolates that live %s, at most 1,500 pass", async ([, life]) => {
  const passed = await flood({ count: 20, life });
  expect(passed).toBeGreaterThanOrEqual(950);
  expect(passed).toBeLessThanOrEqual(1500);
});

test("a flood is found among far more visitors than a check-in can tell of", async () => {
  const options = { rules: "200/hour", local: { slack: 10 } };
  const passed = await withIsolates(options, { count: 4, life: SHORT }, async ({ traffic, isolates }) => {
    let visitors = 0;
    const decisions = await traffic({ forMs: 600_000, gapMs: 500 }, () => {
      for (let n = 0; n < 100; n++) isolates.limit(visitors++);
      return isolates.limit("k");
    });
    return count(decisions, "allowed");
  });
  expect(passed).toBeLessThanOrEqual(400);
});

test("a blocked client is served for 15 s at most", async () => {
  const { served, late } = await blockedClient({ count: 20, life: SHORT });
  expect(served).toBeLessThan(0.1);
  expect(late).toBe(0);
});

const HONEST = [true, { slack: 10 }].flatMap((local) =>
  [{ burst: 1 }, { burst: 20 }, { burst: 20, isSticky: true }].map((shape) => ({ local, ...shape })),
);

test.for(HONEST)("80%% of a limit earns no penalty, and few refusals: %j", async (client) => {
  for (const life of [LIVES.lasting, SHORT]) {
    const { refused, blocked } = await honestClient({ count: 8, life }, client);
    expect(blocked).toBe(0);
    expect(refused).toBeLessThanOrEqual(0.03);
  }
});

test.for(["frames", "fixed-window", "token-bucket"])(
  "under %s, a dead isolate's grant causes no penalty until the client has asked for more than its limit",
  (algorithm) => {
    const options = { rules: { algorithm, limit: 400, window: "1d" }, penalty: "1h", local: true };
    return withIsolates(options, { count: 1, life: () => 1000 }, async ({ traffic, exact, clock }) => {
      await traffic({ forMs: 900, gapMs: 30, isEven: true });
      await clock.advanceTo(clock.now + 15_000);
      const decisions = await traffic({ forMs: 3800, gapMs: 10, isEven: true }, () => exact.limit("k"));
      expect(count(decisions, "allowed")).toBeLessThan(370);
      expect(decisions.findIndex(({ reason }) => reason === "blocked")).toBeGreaterThan(370);
      const more = await traffic({ forMs: 400, gapMs: 10, isEven: true }, () => exact.limit("k"));
      expect(more.at(-1).reason).toBe("blocked");
    });
  },
);

test.for([
  { limit: 10_000, gapMs: 600 },
  { limit: 10_000_000, gapMs: 100 },
])("isolates that live 3 minutes waste under 15%% of a monthly quota: %j", async (quota) => {
  expect(await monthlyWaste({ count: 3, life: LIVES.about(180_000) }, quota)).toBeLessThan(0.15);
});

test("replies that are lost for 30 s waste under a tenth of a daily quota", () => {
  const { open } = memoryFleet();
  let isLosing = false;
  const lossy = (store) => ({
    apply: (...args) =>
      store.apply(...args).then((results) => (isLosing ? Promise.reject(new StoreError("timeout", "Lost.")) : results)),
  });
  const options = { rules: "10000/day", local: true, onStoreError: "deny", onError() {} };
  const fleet = { count: 4, life: LIVES.lasting, fleet: { open: () => lossy(open()) } };
  return withIsolates(options, fleet, async ({ traffic, exact, finish, clock }) => {
    const decisions = await traffic({ forMs: 10_000, gapMs: 15 });
    isLosing = true;
    decisions.push(...(await traffic({ forMs: 30_000, gapMs: 15 })));
    isLosing = false;
    await clock.advanceTo(clock.now + 20_000);
    const charged = 10_000 - (await finish(exact.peek("k"))).remaining;
    expect(charged - count(decisions, "allowed")).toBeLessThan(1000);
  });
});

test.for([true, { slack: 10 }])("under %j, a client that heeds the headers gets most of its rate", async (local) => {
  expect(await pacedClient({ count: 4 }, local)).toBeGreaterThan(0.8);
});

test.for([1000, 2500, 5000, 9000])("a clock that steps back by 7 s, %i ms into a grant, passes no limit", (stepAt) =>
  withIsolates({}, { count: 0 }, async ({ traffic, clock }) => {
    const [shared, start] = [memoryStore(), clock.now];
    const store = {
      now: () => Date.now() - (Date.now() > start + stepAt ? 7000 : 0),
      apply: (...args) => delay(10).then(() => shared.apply(...args)),
    };
    const limiter = new Limiter({ rules: "100/minute", local: true, store });
    const calls = [];
    const call = async () => {
      const { allowed, local, receipt } = await limiter.limit("k");
      if (allowed) calls.push({ time: local ? Date.now() : receipt.at, cost: 1 });
    };
    await traffic({ forMs: 1000, gapMs: 100, isEven: true }, call);
    await clock.advanceTo(start + 8500);
    await traffic({ forMs: 80_000, gapMs: 100, isEven: true }, call);
    expect(excess(calls, { limit: 100, window: "60000ms" })).toBe(0);
  }),
);
