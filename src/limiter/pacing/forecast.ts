import type { RuleResult } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { type Decision, toDecision } from "../decision.ts";
import type { Offer } from "./waiter.ts";

// What a line can tell a waiter without the store, from the offer that holds the line up. Every time here is the
// earliest possible, so that nobody is refused who could have passed.

/** The least that a refused call has to wait. For a slot that is only what the other rules ask. */
export function leastWait({ reason, retryAfterMs, rules }: Decision): number {
  const waitsForSlot = reason !== "blocked" && rules.some((rule) => rule.algorithm === "concurrency" && !rule.allowed);
  if (retryAfterMs === null || !waitsForSlot) return retryAfterMs ?? Number.POSITIVE_INFINITY;
  return Math.max(0, ...rules.map((rule) => (rule.algorithm === "concurrency" ? 0 : (rule.retryAfterMs ?? 0))));
}

/** How long one rule takes, from the holdup's end, to let through the cost that stands behind it. */
function timeFor(rule: Rule, part: RuleResult, { call, result }: Offer, behind: number): number {
  const { meter, limit, window } = rule;
  if (rule.unit || rule.plan || rule.edges || rule.carry || meter === "leases" || limit === 0) return 0;
  const cost = call.cost + behind;
  // The rule that holds the line up has just enough for that one call, or has just begun its period.
  const isHolding = part.at >= result.at && part.at > result.now;
  const atOnce = isHolding ? call.cost : (rule.burst ?? limit) + (rule.debt ?? 0);
  if (meter === "bucket") return Math.floor(((cost - atOnce) * window) / limit);
  const startsWindow = meter === "frames" || (meter === "periods" && isHolding);
  return (Math.ceil(cost / limit) - (startsWindow ? 1 : 2)) * window;
}

/** The refusal that a waiter would get at `time`. `behind` is the plain cost after the holdup's call, up to its own. */
export function forecast(holdup: Offer, behind: number, time: number): Decision {
  const { call, decision, result, heardAt } = holdup;
  const { set, assignment } = call.limits;
  const now = time + result.now - heardAt;
  const until = holdup.at + result.now - heardAt;
  const rules = result.rules.map((part, index): RuleResult => {
    const ms = assignment?.until ? 0 : timeFor(set.at(result.now)[index] as Rule, part, holdup, behind);
    const at = ms > 0 ? until + ms : part.at;
    return at > now ? { ...part, outcome: "limit", at } : part;
  });
  const at = Math.max(now + 1, result.at, ...rules.map((part) => part.at));
  const outcome = decision.allowed ? "limit" : result.outcome;
  return { ...toDecision({ ...result, outcome, now, at, rules }, set, assignment), degraded: decision.degraded };
}
