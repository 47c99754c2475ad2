import { expect, test } from "vitest";
import { applyStored } from "../../src/format/apply.ts";
import { loadGate } from "../../src/format/load.ts";
import { Limiter, memoryStore } from "../../src/index.ts";
import { readRules } from "../../src/rules/rule-set.ts";
import { withoutHanging } from "../fuzz/mutate.ts";
import { GATES, NOW, storedOn } from "./format-1.ts";

test("a receipt from years ahead does not make a cost that is too large walk every period until then", async () => {
  const rules = { algorithm: "fixed-window", limit: 5, window: "10ms" };
  const limiter = new Limiter({ rules, store: memoryStore({ now: () => NOW }) });
  await limiter.settle({ receipt: { id: 1, name: "default", key: "k", cost: 1, at: 9e12 } }, 2);
  expect((await withoutHanging(() => limiter.limit("k", { cost: 6 }))).reason).toBe("cost-too-large");
});

/** Reads a fixture's gate with a cost that is too large, after an edit to its head. */
function readDamaged(fixture, from, to, readPage = () => undefined) {
  const head = storedOn("durable-object")[fixture].rows.gate.replace(from, to);
  const operation = { kind: "read", rules: readRules(GATES[fixture].options.rules, "rules").at(NOW), cost: 1e6 };
  return withoutHanging(() => applyStored(loadGate(head, readPage, NOW), [operation])).results[0].outcome;
}

test("a cut whose end is damaged is not followed beyond its recovery", () => {
  expect(readDamaged("cut", "C,2398377665000", "C,9007199254740991")).toBe("cost-too-large");
});

test("a damaged count of frames ends the walk at the first frame that is missing", () => {
  let reads = 0;
  expect([readDamaged("frames", ",0,2,", ",0,4000000,", () => void reads++), reads]).toEqual(["corrupt", 0]);
});
