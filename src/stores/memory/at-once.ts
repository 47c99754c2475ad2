import { framesMeter as meter } from "../../core/meters/frames.ts";
import type { Counter } from "../../core/meters/meter.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result, RuleResult } from "../../core/result.ts";
import type { MemoryGate } from "./gate.ts";

/**
 * Core's answer to the usual call, in half the time: a plain cost, under one plain rule that has room to spare, on a
 * gate that holds nothing else. There is then no time to search for. Any other call gets nothing, and is not charged.
 */
export function takeAtOnce(gate: MemoryGate, { kind, rules, cost, keep, id, terms }: Operation): Result | undefined {
  const rule = rules[0];
  if (kind !== "take" || !cost || keep || id || terms || rules.length !== 1) return;
  if (rule?.meter !== "frames" || rule.unit || rule.plan || rule.frameLimit || !gate.holdsOnly(rule.id)) return;
  const { now } = gate;
  const { limit } = rule;
  const counter: Counter = { gate, cut: undefined, rule, meter, usage: meter.open(gate, rule, undefined), limit };
  const remaining = limit - meter.used(counter) - cost;
  if (remaining <= 0) return;
  meter.charge(counter, cost, now);
  const part: RuleResult = { outcome: "ok", limit, remaining, at: now, resetAt: meter.resetAt(counter) };
  return { outcome: "ok", now, at: now, openAt: now, rules: [part] };
}
