// What the first release lacks (units, ids, assignments and grants), while it still runs somewhere.
import { describe, expect, test } from "vitest";
import { readRules } from "../../src/rules/rule-set.ts";
import { passing } from "../support/limits.ts";
import { FIRST } from "./build.ts";
import { acrossVersions, drain, throughJson } from "./versions.ts";

const KEY = "k";
const DAY = 86_400_000;
const TOKENS = ["100/minute", { limit: 1000, window: "1m", unit: "tokens" }];
const LENDERS = ["frames", "fixed-window", "sliding-counter", "token-bucket"];

/** For each route: the ways in which the release can stand behind a client, as the versions of the objects and gateway. */
const BEHIND = {
  "a Worker's binding": [["to the release's objects", "release"]],
  "a gateway": [
    ["of the release", "release"],
    ["of today, with the release's objects", "release", "today"],
    ["of the release, with today's objects", "today", "release"],
  ],
};

const remainingOf = async (limiter) => (await limiter.peek(KEY)).rules.map(({ remaining }) => remaining);

acrossVersions(
  (rig) => {
    describe.for(BEHIND[rig.route])("%s, today's client", ([, ...deployed]) => {
      /** Failing open would hide the mistake, so the limiter is told that it may, and must not. */
      async function client(options) {
        await rig.deploy(...deployed);
        return rig.limiter("today", { onStoreError: "allow", ...options });
      }

      async function expectToAskForDeployment(call) {
        await expect(call).rejects.toMatchObject({ name: "StoreError", message: expect.stringMatching(/deploy/i) });
        expect(await remainingOf(rig.limiter("release", { rules: "100/minute" }))).toEqual([100]);
      }

      test("is told to deploy when it uses units, and is charged nothing", async () => {
        const limiter = await client({ rules: TOKENS });
        await expectToAskForDeployment(limiter.limit(KEY, { cost: { tokens: 400 } }));
        await expectToAskForDeployment(limiter.limit(KEY, { cost: 5 }));
        await expectToAskForDeployment(limiter.wait(KEY, { cost: { tokens: 400 } }));
      });

      test("is told to deploy when it gives an id, and is charged nothing", async () => {
        const limiter = await client({ rules: "100/minute" });
        await expectToAskForDeployment(limiter.limit(KEY, { id: "a" }));
        await expectToAskForDeployment(limiter.reserve(KEY, { id: "a" }));
      });

      test("is told to deploy when it assigns, and then goes on under its own rules", async () => {
        const limiter = await client({ rules: "3/minute" });
        await expectToAskForDeployment(limiter.assign(KEY, { rules: "10/minute" }));
        expect(await drain(limiter, KEY)).toBe(3);
      });

      test("gets its plain calls answered, though they travel beside ones with an id", async () => {
        const limiter = await client({ rules: "100/minute" });
        const calls = Array.from({ length: 40 }, (_, n) => limiter.limit(KEY, n % 2 ? { id: `${n}` } : {}));
        const outcomes = await Promise.allSettled(calls);
        expect(outcomes.map(({ status }) => status)).toEqual(calls.map((_, n) => (n % 2 ? "rejected" : "fulfilled")));
        expect(await remainingOf(limiter)).toEqual([80]);
      });

      test("can give rules for one call", async () => {
        const limiter = await client({ rules: "100/minute" });
        const decision = await limiter.limit(KEY, { rules: "3/hour" });
        await limiter.refund(throughJson(decision));
        expect(await drain(limiter, KEY, { rules: "3/hour" })).toBe(3);
      });

      test("makes a repeated refund once", async () => {
        const limiter = await client({ rules: "100/minute" });
        const [decision] = [await limiter.limit(KEY, { cost: 10 }), await limiter.limit(KEY, { cost: 30 })];
        await limiter.refund(decision);
        await limiter.refund(throughJson(decision));
        expect(await remainingOf(limiter)).toEqual([70]);
      });

      test("gets turns in order when several calls wait", async () => {
        const limiter = await client({ rules: { algorithm: "gcra", limit: 1, window: "20ms" } });
        const turns = await Promise.all([0, 1, 2, 3].map(() => limiter.wait(KEY)));
        expect(turns.map(({ receipt }) => receipt.at - Date.now())).toEqual([0, 20, 40, 60]);
      });

      test.for([true, { slack: 10 }])("gets exactly the limit under local: %j", async (local) => {
        const limiter = await client({ rules: "200/minute", local });
        expect(await passing(limiter, 230)).toBe(200);
        expect(await remainingOf(rig.limiter("release", { rules: "200/minute" }))).toEqual([0]);
      });
    });
  },
  { routes: Object.keys(BEHIND), releases: [FIRST] },
);

acrossVersions(
  (rig) => {
    // Redis has no version of its own, so there the two cases are one.
    const rollbacks = rig.route === "Redis" ? ["today"] : ["today", "release"];

    describe.for(rollbacks)("the release's client, with the objects of %s,", (objects) => {
      /** Runs `before` on today's client, `during` on the release's, and gives a new client of today's. */
      async function interrupted(options, before, during, releaseOptions = options) {
        await rig.deploy("today");
        await before(rig.limiter("today", options));
        await rig.deploy(objects);
        await during(rig.limiter("release", releaseOptions));
        await rig.deploy("today");
        return rig.limiter("today", options);
      }

      test("counts under its own rules beside an assignment, and leaves that in place", async () => {
        const today = await interrupted(
          { rules: "3/minute" },
          (limiter) => limiter.assign(KEY, { rules: { name: "a, b", limit: 10, window: "1m" } }),
          async (limiter) => {
            expect(await drain(limiter, KEY)).toBe(3);
            await rig.advance(7 * DAY);
            expect(await drain(limiter, KEY)).toBe(3);
          },
        );
        expect(await drain(today, KEY)).toBe(7);
      });

      test.for([5, 300])("counts beside %i call ids, and leaves them known", async (count) => {
        const sendAll = (limiter) =>
          Promise.all(Array.from({ length: count }, (_, n) => limiter.limit(KEY, { id: `${n}` })));
        const today = await interrupted({ rules: "1000/minute" }, sendAll, async (limiter) => {
          expect(await limiter.limit(KEY)).toMatchObject({ allowed: true, remaining: 999 - count });
        });
        await sendAll(today);
        expect(await remainingOf(today)).toEqual([999 - count]);
      });

      test("counts beside a rule with a unit, and leaves its count", async () => {
        const today = await interrupted(
          { rules: TOKENS },
          (limiter) => limiter.limit(KEY, { cost: { tokens: 400 } }),
          async (limiter) => expect((await limiter.limit(KEY)).remaining).toBe(98),
          { rules: TOKENS[0] },
        );
        expect(await remainingOf(today)).toEqual([98, 600]);
      });

      test.for(LENDERS)("takes none of a grant under %s, which can still be repaid", async (algorithm) => {
        const options = { rules: { algorithm, limit: 100, window: "1h" } };
        const gate = { name: rig.name, key: KEY };
        const rules = readRules(options.rules, "rules").at(0);
        const apply = async (operation) => (await rig.store("today").apply(gate, [{ rules, ...operation }], 60_000))[0];
        let grant;
        const today = await interrupted(
          options,
          async () => {
            grant = await apply({ kind: "borrow", cost: 1, most: 12, life: 10_000 });
            expect(grant.granted).toBe(12);
          },
          async (limiter) => {
            expect((await limiter.limit(KEY, { cost: 89 })).allowed).toBe(false);
            expect((await limiter.limit(KEY, { cost: 88 })).allowed).toBe(true);
          },
        );
        await apply({ kind: "repay", cost: 12, since: grant.now, at: grant.at, frames: [grant.now, 5] });
        expect(await drain(today, KEY)).toBe(7);
      });
    });
  },
  { releases: [FIRST] },
);
