import { needFor } from "../../core/operations.ts";
import type { Result, RuleResult } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { mostAtOnce } from "../../rules/bounds.ts";
import type { Call } from "../call.ts";
import { storedUnits } from "../cost.ts";
import { type Decision, toDecision } from "../decision.ts";
import type { Holdup, Line, Waiter } from "./line.ts";

// What a line can tell a waiter without the store. Every time here is the earliest possible, so that nobody is refused
// who could have passed.

/** Whether the cost is more than a rule can ever hold. */
export function looksTooLarge(call: Call): boolean {
  const { rules } = call.limits.set;
  const cost = { rules, cost: call.cost, units: call.units && storedUnits(call.units) };
  return rules.some((rule) => needFor(cost, rule) > mostAtOnce(rule));
}

/** How long one rule takes, from the holdup's end, to let `cost` through. */
function timeFor(rule: Rule, part: RuleResult, { call, result }: Holdup, cost: number): number {
  const { meter, limit, window } = rule;
  if (rule.unit || rule.plan || rule.edges || rule.carry || meter === "leases" || limit === 0) return 0;
  // The rule that holds the line up has just enough for that one call, or has just begun its period.
  const isHolding = part.at >= result.at && part.at > result.now;
  if (meter === "bucket") {
    const atOnce = isHolding ? call.cost : (rule.burst ?? limit) + (rule.debt ?? 0);
    return Math.floor(((cost - atOnce) * window) / limit) - 1;
  }
  const startsWindow = meter === "frames" || (meter === "periods" && isHolding);
  return (Math.ceil(cost / limit) - (startsWindow ? 1 : 2)) * window;
}

/** The earliest turn of a waiter. `cost` is its own, and that of those without a turn before it. */
function earliestTurn(line: Line, holdup: Holdup, cost: number): number {
  const { call, result, until, isBooked } = holdup;
  if (line.isSettling || call.limits.assignment?.until) return until;
  const rules = call.limits.set.at(result.now);
  const times = result.rules.map((part, index) =>
    timeFor(rules[index] as Rule, part, holdup, isBooked ? cost + call.cost : cost),
  );
  return until + Math.max(0, ...times);
}

/** The refusal of a waiter whose turn would come at `turnAt`, from the answer that holds the line up. */
export function refusalAt(line: Line, { call, result, heardAt }: Holdup, turnAt: number): Decision {
  const shift = result.now - heardAt;
  const now = line.now() + shift;
  const at = Math.max(now + 1, result.at, turnAt + shift);
  const rules = result.rules.map(
    (part): RuleResult => (part.at > result.now ? { ...part, outcome: "limit", at } : part),
  );
  const refusal: Result = { ...result, outcome: result.outcome === "ok" ? "limit" : result.outcome, now, at, rules };
  return toDecision(refusal, call.limits.set, call.limits.assignment);
}

/** Refuses a waiter whose turn is sure to come too late. */
function refuseIfHopeless(line: Line, holdup: Holdup, waiter: Waiter, cost: number): boolean {
  if (waiter.deadline === Number.POSITIVE_INFINITY || waiter.call.limits.set !== holdup.call.limits.set) return false;
  const turnAt = earliestTurn(line, holdup, cost);
  if (turnAt <= waiter.deadline) return false;
  const refusal = refusalAt(line, holdup, turnAt);
  waiter.verdict = () => refusal;
  waiter.wake?.();
  return true;
}

export function checkNewcomer(line: Line, waiter: Waiter): void {
  if (waiter.deadline === Number.POSITIVE_INFINITY) return;
  if (!line.holdup || line.change || line.hasUnchecked) {
    line.hasUnchecked = true;
    return;
  }
  const booked = line.booked().reduce((sum, { call }) => sum + call.cost, 0);
  refuseIfHopeless(line, line.holdup, waiter, line.cost - booked);
}

/** Checks those who came while nothing was known. */
export function checkAll(line: Line): void {
  const { holdup } = line;
  if (!holdup || !line.hasUnchecked) return;
  line.hasUnchecked = false;
  let cost = 0;
  for (const waiter of line.waiters) {
    if (waiter.turn || waiter.verdict) continue;
    if (!refuseIfHopeless(line, holdup, waiter, cost + waiter.call.cost)) cost += waiter.call.cost;
  }
}
