// How much work a gate does, counted in calls of functions, on the stored form that Redis and the objects share.
import { Session } from "node:inspector/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { applyStored } from "../../src/format/apply.ts";
import { loadGate } from "../../src/format/load.ts";
import { readRules } from "../../src/rules/rule-set.ts";
import { seeded } from "../support/random.ts";

const START = Date.UTC(2046, 0, 1);
const profiler = new Session();

beforeAll(async () => {
  profiler.connect();
  await profiler.post("Profiler.enable");
  await profiler.post("Profiler.startPreciseCoverage", { callCount: true });
});
afterAll(() => profiler.disconnect());

async function callsDuring(work) {
  await profiler.post("Profiler.takePreciseCoverage");
  work();
  const { result } = await profiler.post("Profiler.takePreciseCoverage");
  const functions = result.filter(({ url }) => /src.(core|format)/.test(url)).flatMap((script) => script.functions);
  return functions.reduce((sum, { ranges }) => sum + ranges[0].count, 0);
}

/** One gate, which is read from its text and written back for each operation. */
function storedGate(given) {
  const rules = readRules(given, "rules").at(START);
  const pages = new Map();
  let head;
  return function apply(operation, now = START) {
    const gate = loadGate(head, (name) => pages.get(name), now);
    const { results, change } = applyStored(gate, [{ rules, cost: 1, ...operation }]);
    if (change) head = change.head;
    for (const name of change?.drops ?? []) pages.delete(name);
    for (let i = 0; i < change?.writes.length; i += 2) pages.set(change.writes[i], change.writes[i + 1]);
    return { ...results[0], gate };
  };
}

const perSecond = (algorithm, more) => ({ algorithm, limit: 1, window: "1s", ...more });
const reserve = (apply) => apply({ kind: "take", maxWait: 1e9 }).at;
const cancel = (apply, at) => apply({ kind: "adjust", cost: -1, at });

describe("cancelling eight times the reservations takes at most twelve times the work", () => {
  const GATES = {
    frames: [perSecond("frames")],
    "fixed-window": [perSecond("fixed-window")],
    "sliding-counter": [perSecond("sliding-counter")],
    gcra: [perSecond("gcra")],
    "a bucket with a schedule": [perSecond("token-bucket", { schedule: { limit: 2, from: "00:01", to: "09:00" } })],
    "a bucket with an overrun": [perSecond("token-bucket", { burst: 5 }), 50],
  };
  const ORDERS = {
    "from the first": (turns) => turns,
    "from the last": (turns) => turns.reverse(),
    "at random": (turns) => {
      const random = seeded(1);
      return [...turns].map(() => turns.splice(random.int(0, turns.length - 1), 1)[0]);
    },
  };

  async function workToCancel([rules, overrun = 0], order, count) {
    const apply = storedGate(rules);
    while (apply({ kind: "take" }).outcome === "ok");
    const turns = Array.from({ length: count }, () => reserve(apply));
    if (overrun) apply({ kind: "adjust", cost: overrun, at: START });
    const work = await callsDuring(() => {
      for (const at of order([...turns])) cancel(apply, at);
    });
    expect(reserve(apply)).toBe(turns[0] + 1000 * overrun);
    return work;
  }

  describe.for(Object.keys(GATES))("under %s", (gate) => {
    test.for(Object.keys(ORDERS))("%s", async (order) => {
      const few = await workToCancel(GATES[gate], ORDERS[order], 250);
      const many = await workToCancel(GATES[gate], ORDERS[order], 2000);
      expect(many / few).toBeGreaterThan(6);
      expect(many / few).toBeLessThan(12);
    });
  });
});

test.for([1, 10])("cancelling the last of many turns leaves an overrun owed, at a burst of %i", (burst) => {
  const apply = storedGate(perSecond("token-bucket", { burst }));
  for (let n = 0; n < 100; n++) reserve(apply);
  apply({ kind: "adjust", cost: 50, at: START });
  const turn = reserve(apply);
  cancel(apply, turn);
  expect([turn, reserve(apply)]).toEqual(Array(2).fill(START + 1000 * (151 - burst)));
});

test("a key that has long been busy costs what it did when new", async () => {
  const apply = storedGate("100/second");
  let now = START;
  function takeMany(count) {
    for (let n = 0; n < count; n++) {
      now += 16;
      apply({ kind: "take" }, now);
    }
  }
  takeMany(320);
  const whenNew = await callsDuring(() => takeMany(320));
  takeMany(9600);
  expect(await callsDuring(() => takeMany(320))).toBe(whenNew);

  // Some Lua engines fill a table up to its largest positive key, so no such key may grow with the gate's age.
  const [{ frames }] = apply({ kind: "take" }, now).gate.sections;
  expect(frames.first).toBeGreaterThan(10_000);
  expect(Math.max(...Object.keys(frames.pages).map(Number))).toBeLessThan(10);
});
