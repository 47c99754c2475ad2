import assert from "node:assert/strict";
import { seeded } from "../../test/support/random.ts";
import { inVirtualTime } from "./clock.ts";
import { memoryFleet } from "./fleet.ts";
import { isolatesOf } from "./isolates.ts";

/** Long enough for the last grant to be handed back, the last slack to be reported and the last object to be deleted. */
const AFTERMATH_MS = 600_000;

/** The greatest sum in any span of `windowMs`, over entries `{ at, units }` in order of time. */
export function fullestWindow(entries, windowMs) {
  let [first, sum, most] = [0, 0, 0];
  for (const { at, units } of entries) {
    sum += units;
    while (entries[first].at <= at - windowMs) sum -= entries[first++].units;
    most = Math.max(most, sum);
  }
  return most;
}

/**
 * Sends each request, at its time, to one of the isolates at random. `options` are each instance's `Limiter`'s. In the
 * result, `each` has the fleet's counts for each decision, and `fullest` the most that one key was allowed in a minute.
 */
export function replay(requests, options, { instances, life, fleet = memoryFleet(), seed = 1 }) {
  return inVirtualTime(async (clock) => {
    const isolates = isolatesOf(fleet, options, { count: instances, life, random: seeded(seed) });
    const offset = clock.now - requests[0].ms;
    const allowed = [];
    let [decided, waited] = [0, 0];

    async function decide(key) {
      const asked = clock.now;
      const decision = await isolates.limit(key);
      assert.ok(!decision.degraded, "a decision was made without the store");
      decided++;
      if (clock.now > asked) waited++;
      if (decision.allowed) allowed.push({ key, at: clock.now, units: 1 });
    }

    for (const { ms, client } of requests) {
      await clock.advanceTo(offset + ms);
      decide(`client:${client ?? ""}`);
    }
    await clock.advanceTo(clock.now + AFTERMATH_MS);
    assert.equal(decided, requests.length);
    const byKey = [...Map.groupBy(allowed, ({ key }) => key).values()];
    return {
      allowed: allowed.length,
      refused: decided - allowed.length,
      percentWaiting: (100 * waited) / decided,
      fullest: byKey.reduce((most, entries) => Math.max(most, fullestWindow(entries, 60_000)), 0),
      each: Object.fromEntries(Object.entries(fleet.counts).map(([name, count]) => [name, count / decided])),
    };
  });
}

/** The three ways to decide, as options of a `Limiter`. */
export const modesWith = (slack) => ({
  exact: {},
  "`local`": { local: true },
  [`slack ${slack}`]: { local: { slack } },
});
