// Clients of both versions on one gate, in front of each version's gateway and objects.
import { describe, expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { START } from "../support/stores.ts";
import { FIRST } from "./build.ts";
import { acrossVersions, drain, figuresOf, OTHER, throughJson, versions } from "./versions.ts";

const KEY = "key";
const STEPS = 60;
const tenAMinute = (algorithm) => ({ algorithm, limit: 10, window: "1m" });
const RULES = {
  ...Object.fromEntries(
    ["frames", "sliding-log", "fixed-window", "sliding-counter", "token-bucket", "gcra", "concurrency"].map((name) => [
      name,
      tenAMinute(name),
    ]),
  ),
  "several rules": ["4/10s", tenAMinute("fixed-window"), { algorithm: "concurrency", limit: 8 }],
};

/** For each route: what stands behind the clients, and the versions of the objects and of the gateway. */
const DEPLOYMENTS = {
  Redis: [["with each client's own script"]],
  "a Worker's binding": [
    ["to the release's objects", "release"],
    ["to today's objects", "today"],
  ],
  "a gateway": [
    ["of the release", "release"],
    ["of today, with the release's objects", "release", "today"],
    ["of the release, with today's objects", "today", "release"],
  ],
};

/** One random call, as a function of a limiter and of the decisions that it may still correct. */
function randomCall(random, held) {
  const cost = random.int(1, 3);
  const index = random.int(0, held - 1);
  const taken = (decisions) => throughJson(decisions.splice(index, 1)[0]);
  const takes = [
    (limiter) => limiter.limit(KEY),
    (limiter) => limiter.limit(KEY, { cost }),
    (limiter) => limiter.reserve(KEY, { maxWaitMs: 90_000 }),
  ];
  const corrections = [
    (limiter, decisions) => limiter.refund(taken(decisions)),
    (limiter, decisions) => limiter.settle(taken(decisions), cost),
    (limiter, decisions) => limiter.release(taken(decisions)),
  ];
  const orders = [(limiter) => limiter.block(KEY, "3s"), (limiter) => limiter.unblock(KEY)];
  if (random.chance(0.05)) return random.pick(orders);
  return random.pick(held > 0 && random.chance(0.35) ? corrections : takes);
}

const tokens = (limit) => ({ limit, window: "1m", unit: "tokens" });
const PLANS = { rules: ["10/minute", tokens(1000)], tiers: { pro: ["20/minute", tokens(3000)] } };

/** The same for what the second release added, under PLANS. */
function randomCallOnPlans(random, held) {
  const cost = { tokens: random.int(1, 300) };
  const id = `call-${random.int(1, 1e9)}`;
  const index = random.int(0, held - 1);
  const taken = (decisions) => throughJson(decisions.splice(index, 1)[0]);
  const assignment = random.pick([null, { tier: "pro" }, { rules: ["5/minute", tokens(500)], for: "20s" }]);
  if (random.chance(0.1)) return (limiter) => limiter.assign(KEY, assignment);
  const takes = [
    (limiter) => limiter.limit(KEY, { cost }),
    (limiter) => limiter.limit(KEY, { cost, id }).then(() => limiter.limit(KEY, { cost, id })),
  ];
  const corrections = [
    (limiter, decisions) => limiter.refund(taken(decisions)),
    (limiter, decisions) => limiter.settle(taken(decisions), cost),
  ];
  return random.pick(held > 0 && random.chance(0.35) ? corrections : takes);
}

async function outcomeOf(call, limiter, decisions) {
  const decision = await call(limiter, decisions);
  if (decision?.allowed) decisions.push(decision);
  return { decision: decision && figuresOf(decision), state: await limiter.state(KEY) };
}

acrossVersions((rig) => {
  describe.for(DEPLOYMENTS[rig.route])("%s", ([, ...deployed]) => {
    async function clients(options) {
      await rig.deploy(...deployed);
      return { release: rig.limiter("release", options), today: rig.limiter("today", options) };
    }

    test.for(Object.keys(RULES))("mixed calls under %s get what the release alone would give", async (name) => {
      const mixed = await clients({ rules: RULES[name] });
      const alone = new versions.release.Limiter({ rules: RULES[name] });
      const random = seeded(Object.keys(RULES).indexOf(name) + 1);
      const held = { mixed: [], alone: [] };
      for (let step = 0; step < STEPS; step++) {
        if (random.chance(0.3)) {
          await rig.advance(random.int(1, 12_000));
          // The first release returned too much for a bucket's older charge, so there it is no guide.
          if (rig.release === FIRST && /bucket|gcra/.test(name)) Object.assign(held, { mixed: [], alone: [] });
        }
        const call = randomCall(random, held.alone.length);
        const version = random.pick(["release", "today"]);
        const expected = await outcomeOf(call, alone, held.alone);
        expect(await outcomeOf(call, mixed[version], held.mixed), `step ${step}, by ${version}`).toMatchObject(
          expected,
        );
      }
    });

    if (rig.release !== FIRST) {
      test("mixed calls with units, ids and assignments get what the release alone would give", async () => {
        const mixed = await clients(PLANS);
        const alone = new versions.release.Limiter(PLANS);
        const random = seeded(1);
        const held = { mixed: [], alone: [] };
        for (let step = 0; step < 2 * STEPS; step++) {
          if (random.chance(0.2)) await rig.advance(random.int(1, 12_000));
          const call = randomCallOnPlans(random, held.alone.length);
          const version = random.pick(["release", "today"]);
          const expected = await outcomeOf(call, alone, held.alone);
          const outcome = await outcomeOf(call, mixed[version], held.mixed);
          expect(outcome, `step ${step}, by ${version}`).toMatchObject(expected);
        }
      });

      test.for(["frames", "token-bucket"])(
        "grants to both versions under %s never pass the limit",
        async (algorithm) => {
          const { release, today } = await clients({ rules: { algorithm, limit: 400, window: "1h" }, local: true });
          const decisions = [];
          for (let n = 0; n < 500; n++) decisions.push(await (n % 2 ? today : release).limit(KEY));
          expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(400);
          expect(new Set(decisions.flatMap(({ local }, n) => (local ? n % 2 : [])))).toEqual(new Set([0, 1]));
        },
      );
    }

    test("a burst from both versions gets exactly the limit", async () => {
      const { release, today } = await clients({ rules: "50/minute" });
      const decisions = await Promise.all(Array.from({ length: 120 }, (_, n) => (n % 2 ? today : release).limit(KEY)));
      expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(50);
    });

    test.for(["release", "today"])("a bucket's older charge by %s is refunded by the other", async (version) => {
      const mixed = await clients({ rules: { algorithm: "token-bucket", limit: 1, window: "1s", burst: 10 } });
      const decision = await mixed[version].limit(KEY, { cost: 10 });
      await rig.advance(3000);
      await mixed[OTHER[version]].refund(throughJson(decision));
      expect(await drain(mixed[version], KEY)).toBe(10);
    });

    test("waiters of both versions get turns in one queue", async () => {
      const { release, today } = await clients({ rules: { algorithm: "gcra", limit: 1, window: "20ms" } });
      const turns = [];
      for (const limiter of [release, today, release, today]) turns.push((await limiter.wait(KEY)).receipt.at - START);
      expect(turns).toEqual([0, 20, 40, 60]);
    });

    test.for(["release", "today"])("the turn that an aborted wait of %s leaves goes to the other", async (version) => {
      const mixed = await clients({ rules: { algorithm: "gcra", limit: 1, window: "5s" } });
      const other = mixed[OTHER[version]];
      const nextTurn = async () => (await other.peek(KEY)).retryAfterMs;
      await other.limit(KEY);
      const controller = new AbortController();
      const waiting = mixed[version].wait(KEY, { signal: controller.signal }).catch((error) => error.name);
      await until(async () => (await nextTurn()) === 10_000);
      controller.abort();
      expect(await waiting).toBe("AbortError");
      await until(async () => (await nextTurn()) === 5000);
      expect((await other.reserve(KEY)).delayMs).toBe(5000);
    });
  });
});

/** `expect.poll` would move the fake clock. */
async function until(holds) {
  for (let tries = 0; !(await holds()); tries++) expect(tries, "tries").toBeLessThan(2000);
}
