// The memory store runs core as JavaScript on live objects. Upstash runs it as Lua, and the object on stored text.
import { expect, test } from "vitest";
import { InputError, memoryStore } from "../../src/index.ts";
import { slotId } from "../../src/rules/bounds.ts";
import { readRules } from "../../src/rules/rule-set.ts";
import { ALGORITHMS } from "../support/limits.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";

const MAX = Number.MAX_SAFE_INTEGER;
const DAY = 86_400_000;

function randomRule(random, scale) {
  const algorithm = random.pick(ALGORITHMS);
  const step = random.int(1, scale.step);
  const limit = random.chance(0.1) ? scale.units : random.int(1, scale.units);
  const maybe = (fields) => (random.chance(0.3) ? fields : {});
  const rule = { algorithm, limit, window: `${step * random.int(1, 300)}ms` };
  if (algorithm === "frames") Object.assign(rule, { step: `${step}ms` }, maybe({ frameLimit: random.int(1, limit) }));
  if (/bucket|gcra/.test(algorithm)) {
    Object.assign(
      rule,
      maybe({ burst: random.int(1, scale.units) }),
      maybe({ initial: 0 }),
      maybe({ debt: random.int(0, limit) }),
    );
  }
  if (algorithm === "fixed-window") {
    Object.assign(
      rule,
      maybe({ rollover: { share: 0.37, max: random.int(0, limit) } }),
      maybe({ calendar: "month", window: undefined }),
    );
  }
  return {
    ...rule,
    ...maybe({ schedule: { limit: random.int(0, limit), from: "00:00", to: "00:01" }, timeZone: "UTC" }),
  };
}

/** Rules that the reader accepts. */
function randomRules(random, scale) {
  for (;;) {
    try {
      return readRules(
        Array.from({ length: random.int(1, 3) }, () => randomRule(random, scale)),
        "rules",
      );
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
}

function randomOperation(random, rules, scale, charges) {
  const cost = random.int(0, Math.ceil(scale.units / random.pick([1, 5, 200])));
  const charge = random.pick(charges);
  const roll = random.int(0, 99);
  if (roll < 40 || !charge) return { kind: "take", rules, cost };
  if (roll < 60) return { kind: "take", rules, cost, maxWait: random.pick([scale.step * 20, 3660 * DAY]) };
  if (roll < 64) return { kind: "take", rules, cost, keep: random.int(0, 1e6), blockFor: scale.step };
  if (roll < 74) return { kind: random.pick(["peek", "read"]), rules, cost };
  if (roll < 88) return { kind: "adjust", rules, cost: random.chance(0.7) ? 0 - charge.cost : cost, at: charge.at };
  if (roll < 94) return { kind: random.pick(["release", "renew"]), rules, ...charge };
  if (roll < 96) return { kind: "overload", rules: [], cut: [600_000, 50_000, 250_000, Math.min(DAY, scale.step * 9)] };
  if (roll < 98) return { kind: "block", rules: [], blockFor: scale.step * 3 };
  return { kind: random.pick(["unblock", "reset"]), rules: [] };
}

const SCALES = [
  { units: 20, step: 10 },
  { units: 100_000, step: 1000 },
  { units: 1e9, step: 3_600_000 },
  { units: MAX, step: 12 * DAY },
];

onEveryStore(
  (rig) => {
    async function expectAlike(reference, gate, operations) {
      const wanted = reference.apply(gate, operations);
      expect(
        await rig.open({ refusalCache: false }).apply(gate, operations, 60_000),
        JSON.stringify(operations),
      ).toEqual(wanted);
      return wanted;
    }

    test.for(SCALES)("random operations on up to $units units give the memory store's results", async (scale) => {
      for (let seed = 0; seed < Number(process.env.SEEDS ?? 10); seed++) {
        const random = seeded(seed + scale.step);
        const [reference, gate, charges] = [memoryStore(), { name: rig.name() }, []];
        const sets = [randomRules(random, scale), randomRules(random, scale)];
        const begin = Date.now();
        for (let round = 0; round < 25; round++) {
          await rig.advance(random.int(0, scale.step * random.pick([1, 1, 10])));
          const rules = sets[random.chance(0.85) ? 0 : 1].at(Date.now());
          const operations = Array.from({ length: random.int(1, 8) }, () =>
            randomOperation(random, rules, scale, charges),
          ).flatMap((operation) => Array(random.pick([1, 1, 2, 6])).fill(operation));
          for (const [n, { outcome, at }] of (await expectAlike(reference, gate, operations)).entries()) {
            if (operations[n].kind === "take" && outcome === "ok") charges.push({ at, cost: operations[n].cost });
          }
        }
        await rig.setTime(begin);
      }
    });

    test("a gate of many pages stays alike as frames are added, changed, removed and expired", async () => {
      const random = seeded(7);
      const rule = { meter: "aligned", limit: 1e12, window: 2000, step: 1, frameLimit: 1000 };
      const rules = [{ id: slotId(rule), ...rule }];
      const [reference, gate] = [memoryStore(), { name: rig.name() }];
      for (let round = 0; round < 60; round++) {
        const operations = Array.from({ length: random.pick([1, 1, 40, 200]) }, () =>
          random.chance(0.9)
            ? { kind: "take", rules, cost: random.pick([1, 99, 700, 1000]), maxWait: 1000 }
            : {
                kind: "adjust",
                rules,
                cost: random.pick([-1000, -3, 123_456]),
                at: Date.now() + random.int(-2000, 300),
              },
        );
        await expectAlike(reference, gate, [...operations, { kind: round % 4 ? "peek" : "read", rules, cost: 1 }]);
        await rig.advance(random.pick([1, 30, 100, 100, 1500]));
      }
    });
  },
  ["upstash", "durable-object", "remote"],
);
