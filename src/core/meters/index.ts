import { type Cut, findCut } from "../cut.ts";
import type { Gate } from "../gate.ts";
import { limitAt } from "../limits.ts";
import type { Rule } from "../rule.ts";
import { list } from "../text.ts";
import { bucketMeter } from "./bucket.ts";
import { catchUpCompanions } from "./companions.ts";
import { framesMeter } from "./frames.ts";
import type { Counter, Meter } from "./meter.ts";
import { periodsMeter } from "./periods.ts";

function meterOf(rule: Rule): Meter {
  if (rule.meter === "bucket") return bucketMeter;
  if (rule.meter === "periods" || rule.meter === "weighted") return periodsMeter;
  return framesMeter;
}

function openCounter(gate: Gate, rule: Rule, cut: Cut | undefined): Counter {
  const meter = meterOf(rule);
  return { gate, cut, rule, meter, usage: meter.open(gate, rule, cut), limit: limitAt(rule, cut, gate.now) };
}

/** A counter for each rule, as of now. */
export function openCounters(gate: Gate, rules: Rule[]): Counter[] {
  const cut = findCut(gate);
  const counters = list<Counter>(rules.length);
  for (let i = 0; i < rules.length; i++) counters[i] = openCounter(gate, rules[i] as Rule, cut);
  catchUpCompanions(counters);
  return counters;
}
