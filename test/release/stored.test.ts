// What one version stored, opened by the other. The right answers are those that the release gives on its own.
import { beforeAll, describe, expect, test, vi } from "vitest";
import { START } from "../support/stores.ts";
import { FIRST } from "./build.ts";
import { historiesOf, KEY, NOW } from "./histories.ts";
import { acrossVersions, drain, figuresOf, OTHER, throughJson, versions } from "./versions.ts";

/** A rule, what the first release charged under it, and how many then pass at once. It read 2.5 a minute as 5 in two. */
const FRACTIONS = [
  ["16.67/hour", 17, 0],
  ["16.67/hour", 10, 7],
  ["16.67/second", 1660, 0],
  ["16.67/second", 1667, 0],
  ["0.5/second", 1, 0],
  ["2.5/minute", 2, 1],
  ["2.5/minute", 4, 0],
  [{ algorithm: "token-bucket", limit: 4.99, window: "1s" }, 3, 2],
  [{ algorithm: "token-bucket", limit: 4.99, window: "1s" }, 499, 0],
  [{ algorithm: "token-bucket", limit: 0.5, window: "1s", burst: 10 }, 7, 3],
  [{ algorithm: "gcra", limit: 2.5, window: "1s" }, 1, 0],
];

/** Looks at a gate, gives back its last charge, takes a turn, and then watches the gate recover. */
async function aftermath(limiter, decisions, setTime, repeated) {
  await setTime(NOW);
  const opened = await limiter.state(KEY);
  await limiter.refund(throughJson(decisions.at(-1)));
  const refunded = await limiter.state(KEY);
  const later = [await limiter.reserve(KEY), await limiter.limit(KEY, repeated)];
  for (const seconds of [10, 31, 45, 90, 200]) {
    await setTime(NOW + 1000 * seconds);
    later.push(await limiter.state(KEY), await limiter.limit(KEY));
  }
  return { opened, refunded, later: later.map(figuresOf) };
}

async function onTheReleaseAlone(options, history, repeated) {
  const limiter = new versions.release.Limiter(options);
  const setTime = (now) => vi.setSystemTime(now);
  const decisions = await history(limiter, setTime);
  expect(decisions.filter(({ allowed }) => !allowed)).toEqual([]);
  return aftermath(limiter, decisions, setTime, repeated);
}

acrossVersions(
  (rig) => {
    const histories = historiesOf(rig.release);
    // Where the history has a call with this id, it must not be charged again.
    const repeated = rig.release === FIRST ? {} : { id: "1" };
    describe.each([
      ["what the release stored opens whole, and its receipts can be refunded", "release"],
      ["after a rollback, the release opens what was stored, and refunds its receipts", "today"],
    ])("%s", (_title, writer) => {
      const reader = OTHER[writer];
      const limiterOf = (version, gate) => rig.limiter(version, { ...histories[gate][0], name: `${writer}: ${gate}` });
      const receipts = {};

      beforeAll(async () => {
        vi.useFakeTimers({ toFake: ["Date"] });
        await rig.deploy(writer);
        for (const [gate, [, history]] of Object.entries(histories)) {
          receipts[gate] = await history(limiterOf(writer, gate), rig.setTime);
        }
        await rig.deploy(reader);
      });

      test.for(Object.keys(histories))("%s", async (gate) => {
        const expected = await onTheReleaseAlone(...histories[gate], repeated);
        expect(expected.refunded).not.toEqual(expected.opened);
        expect(await aftermath(limiterOf(reader, gate), receipts[gate], rig.setTime, repeated)).toMatchObject(expected);
      });
    });

    if (rig.release === FIRST)
      describe("under a fractional rate", () => {
        const limiterOf = (version, index) =>
          rig.limiter(version, { rules: FRACTIONS[index][0], name: `rate${index}` });
        const receipts = [];

        beforeAll(async () => {
          vi.useFakeTimers({ toFake: ["Date"] });
          await rig.deploy("release");
          await rig.setTime(START);
          for (const [index, [, cost]] of FRACTIONS.entries()) {
            await limiterOf("release", index).limit("kept", { cost });
            receipts.push(await limiterOf("release", index).limit("refunded", { cost }));
          }
          await rig.deploy("today");
        });

        for (const [index, [rules, cost, left]] of FRACTIONS.entries()) {
          test(`${JSON.stringify(rules)}, the release's charge of ${cost} counts until it is refunded`, async () => {
            const limiter = limiterOf("today", index);
            const whole = (await limiter.peek("new")).remaining;
            expect([receipts[index].allowed, whole > 0]).toEqual([true, true]);
            expect(await drain(limiter, "kept")).toBe(left);
            await limiter.refund(throughJson(receipts[index]));
            expect((await limiter.peek("refunded")).remaining).toBe(whole);
          });
        }
      });

    test.for(["release", "today"])(
      "a CallGate, and its snapshot, open in the other version than %s",
      async (writer) => {
        const reader = OTHER[writer];
        const options = {
          name: rig.name,
          gateSize: "1m",
          frameStep: "10s",
          gateLimit: 10,
          frameLimit: 5,
          timeZone: "Asia/Tokyo",
        };
        await rig.deploy(writer);
        const written = new versions[writer].CallGate({ ...options, store: rig.store(writer) });
        for (const [time, value] of [
          [0, 2],
          [12_000, 5],
          [30_000, 2],
          [30_000, -1],
        ]) {
          await rig.setTime(START + time);
          await written.update(value);
        }
        const state = await written.state();
        const snapshot = JSON.stringify(await written.snapshot());
        expect(state).toMatchObject({ sum: 8, data: [1, 0, 5, 2, 0, 0] });

        await rig.deploy(reader);
        const { CallGate } = versions[reader];
        const opened = new CallGate({ ...options, store: rig.store(reader) });
        expect(await opened.state()).toEqual(state);
        await opened.clear();
        const restored = await CallGate.restore(snapshot, { store: rig.store(reader) });
        expect(await restored.state()).toEqual(state);
        await expect(restored.update(3, { throw: true })).rejects.toMatchObject({
          name: "GateLimitError",
          retryAfterMs: 30_000,
        });
      },
    );
  },
  { routes: ["Redis", "a Worker's binding"] },
);
