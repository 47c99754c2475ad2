// The memory store runs core as JavaScript on live objects. Upstash runs it as Lua, and the object on stored text.
import { expect, test } from "vitest";
import { InputError, memoryStore } from "../../src/index.ts";
import { stateId } from "../../src/rules/bounds.ts";
import { readRules } from "../../src/rules/rule-set.ts";
import { ALGORITHMS } from "../support/limits.ts";
import { seeded } from "../support/random.ts";
import { onEveryStore } from "../support/stores.ts";

const MAX = Number.MAX_SAFE_INTEGER;
const DAY = 86_400_000;
const UNITS = ["tokens", "bytes"];
const TERMS = ["", "one", "other"];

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
    ...maybe({ unit: random.pick(UNITS) }),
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

/** A cost with a table of units, if the rules have any, which may leave some out. */
function randomPrice(random, rules, scale) {
  const amount = () => random.int(0, Math.ceil(scale.units / random.pick([1, 5, 200])));
  const named = rules.filter(({ unit }) => unit && random.chance(0.8));
  if (named.length === 0) return { cost: amount() };
  return { cost: 1, units: Object.fromEntries(named.map(({ unit }) => [unit, amount()])) };
}

function negated({ cost, units }) {
  const negatives = Object.entries(units ?? {}).map(([unit, amount]) => [unit, 0 - amount]);
  return { cost: 0 - cost, ...(units && { units: Object.fromEntries(negatives) }) };
}

/** Pairs of a rising time, from `since` to `until`, and a count. They add up to at most `most`. */
function randomUses(random, since, until, most) {
  const times = Array.from({ length: random.int(0, Math.min(most, 3)) }, () => random.int(since, until));
  return times.sort((a, b) => a - b).flatMap((time) => [time, random.int(1, Math.floor(most / times.length))]);
}

/** What an instance that decides locally sends. */
function randomLocalOperation(random, rules, scale, grants) {
  const now = Date.now();
  const most = random.int(1, scale.units);
  if (random.chance(0.25)) {
    return { kind: "report", rules, at: now, frames: randomUses(random, now - scale.step * 30, now, most) };
  }
  if (grants.length === 0 || random.chance(0.6)) {
    return { kind: "borrow", rules, cost: 1, most, life: random.int(1, Math.min(10_000, scale.step * 50)) };
  }
  const [grant] = grants.splice(random.int(0, grants.length - 1), 1);
  return { kind: "repay", ...grant, frames: randomUses(random, grant.since, Math.min(now, grant.at), grant.cost) };
}

function randomOperation(random, rules, scale, { charges, grants }) {
  const price = randomPrice(random, rules, scale);
  const charge = random.pick(charges);
  const canLend = rules.every(({ meter, unit }) => meter !== "leases" && !unit);
  if (canLend && random.chance(0.3)) return randomLocalOperation(random, rules, scale, grants);
  const roll = random.int(0, 102);
  if (roll < 40 || !charge) return { kind: "take", rules, ...price };
  if (roll < 56) return { kind: "take", rules, ...price, maxWait: random.pick([scale.step * 20, 3660 * DAY]) };
  if (roll < 60) return { kind: "take", rules, ...price, maxWait: 3660 * DAY, horizon: scale.step * 5 };
  if (roll < 64) return { kind: "take", rules, ...price, keep: random.int(0, 1e6), blockFor: scale.step };
  if (roll < 74) return { kind: random.pick(["peek", "read"]), rules, ...price };
  if (roll < 88) return { kind: "adjust", rules, ...(random.chance(0.7) ? negated(charge) : price), at: charge.at };
  if (roll < 94) return { kind: random.pick(["release", "renew"]), rules, ...charge };
  if (roll < 96) return { kind: "overload", rules: [], cut: [600_000, 50_000, 250_000, Math.min(DAY, scale.step * 9)] };
  if (roll < 98) return { kind: "block", rules: [], blockFor: scale.step * 3 };
  if (roll < 100) return { kind: random.pick(["unblock", "reset"]), rules: [] };
  return { kind: "assign", rules: [], assign: random.pick(TERMS), ...(random.chance(0.7) && { life: scale.step * 9 }) };
}

/** An id as core takes it: a capital for its kind, nine small letters or digits, and the two digits of its sheet. */
const idOf = (kind, number, sheet) =>
  `${kind[0].toUpperCase()}${`${number}`.padStart(9, "0")}${`${sheet}`.padStart(2, "0")}`;

/** At times adds an id, from few enough that they repeat, or the terms that the caller takes to hold. */
function withExtras(random, operation) {
  const takesId = ["take", "adjust", "release"].includes(operation.kind);
  return {
    ...operation,
    ...(takesId && random.chance(0.3) && { id: idOf(operation.kind, random.int(0, 9), 0) }),
    ...(operation.kind === "take" && random.chance(0.2) && { terms: random.pick(TERMS) }),
  };
}

/** Keeps what later operations can correct or repay. */
function note(past, { kind, rules, cost, units }, { outcome, now, at, granted }) {
  if (kind === "take" && outcome === "ok") past.charges.push({ at, cost, ...(units && { units }) });
  if (granted) past.grants.push({ rules, cost: granted, since: now, at });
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
      const seen = new Set();
      for (let seed = 0; seed < Number(process.env.SEEDS ?? 10); seed++) {
        const random = seeded(seed + scale.step);
        const [reference, gate, past] = [memoryStore(), { name: rig.name() }, { charges: [], grants: [] }];
        const sets = [randomRules(random, scale), randomRules(random, scale)];
        const begin = Date.now();
        for (let round = 0; round < 25; round++) {
          await rig.advance(random.int(0, scale.step * random.pick([1, 1, 10])));
          const rules = sets[random.chance(0.85) ? 0 : 1].at(Date.now());
          const operations = Array.from({ length: random.int(1, 8) }, () =>
            withExtras(random, randomOperation(random, rules, scale, past)),
          ).flatMap((operation) => Array(random.pick([1, 1, 2, 6])).fill(operation));
          for (const [n, result] of (await expectAlike(reference, gate, operations)).entries()) {
            note(past, operations[n], result);
            for (const word of [operations[n].kind, result.outcome, ...Object.keys(operations[n])]) seen.add(word);
          }
        }
        await rig.setTime(begin);
      }
      const wanted = ["borrow", "report", "assign", "reassigned", "id", "units", "horizon"];
      // A limit of 20 is seldom large enough to lend from.
      if (scale.units > 20) wanted.push("repay");
      expect([...seen]).toEqual(expect.arrayContaining(wanted));
    });

    test("a call log that spills over into sheets stays alike as they fill, expire and are reset", async () => {
      const random = seeded(8);
      const rules = readRules("1000000/hour", "rules").at(0);
      const [reference, gate] = [memoryStore(), { name: rig.name() }];
      for (let round = 1; round <= 60; round++) {
        const operations = Array.from({ length: random.pick([1, 20, 200]) }, () => {
          const place = [random.int(0, 400), random.pick([0, 0, 7, 99])];
          if (random.chance(0.9)) return { kind: "take", rules, cost: 2, id: idOf("take", ...place) };
          return { kind: "adjust", rules, cost: -1, at: Date.now(), id: idOf("adjust", ...place) };
        });
        await expectAlike(reference, gate, round % 25 ? operations : [{ kind: "reset", rules: [] }, ...operations]);
        await rig.advance(random.pick([1, 1, 1000, 1000, 25_000, 61_000, 3_600_000]));
      }
    });

    test("a gate of many pages stays alike as frames are added, changed, removed and expired", async () => {
      const random = seeded(7);
      const rule = { meter: "aligned", limit: 1e12, window: 2000, step: 1, frameLimit: 1000 };
      const rules = [{ id: stateId(rule), ...rule }];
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
  ["upstash", "redis", "durable-object", "remote", "sqlite", "cas"],
);
