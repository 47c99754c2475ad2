// Dollars and billing days need nothing of a store that the second release lacks.
import { expect, test } from "vitest";
import { passing } from "../support/limits.ts";
import { SECOND } from "./build.ts";
import { acrossVersions, throughJson } from "./versions.ts";

const DAY = 86_400_000;

acrossVersions(
  (rig) => {
    test("a budget is charged and settled in the release's store, and opens whole in today's", async () => {
      await rig.deploy("release");
      const limiter = rig.limiter("today", { rules: { limit: 1, unit: "$", calendar: "month" } });
      await limiter.assign("k", { startDay: 15 });
      await limiter.settle(throughJson(await limiter.limit("k", { cost: { $: 0.9 } })), { $: 0.250001 });
      expect(await passing(limiter, 3, { cost: { $: 0.25 } })).toBe(2);
      const state = { used: 0.750001, remaining: 0.249999, resetAfterMs: 14 * DAY };
      expect((await limiter.state("k")).rules).toMatchObject([state]);
      await rig.deploy("today");
      expect((await limiter.state("k")).rules).toMatchObject([state]);
    });
  },
  { releases: [SECOND], routes: ["a Worker's binding", "a gateway"] },
);
