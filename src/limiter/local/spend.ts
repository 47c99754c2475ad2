import { capacityAt, limitAt } from "../../core/limits.ts";
import type { Result, RuleResult } from "../../core/result.ts";
import { type Call, chargedDecision, rulesNow } from "../call.ts";
import type { Decision, Verdict } from "../decision.ts";
import { checkInOf } from "./check-in.ts";
import type { Pool } from "./pool.ts";
import { syncInBackground } from "./sync.ts";

// Decisions from what the instance holds.

/** A key that the store knows is looked at this often, for a block or an assignment that nobody has announced. */
const LOOK_AGAIN_MS = 20_000;

/** The slack that is left for a call. All of a gate's pools share it. */
function slackLeft({ settings, limits }: Call, pool: Pool, now: number): number {
  let left = settings.slack;
  // One call's rules may be too small for it.
  if (left === 0 || left > pool.mostSlack || limits.terms !== "" || now < pool.gate.closedUntil) return 0;
  const checkIn = checkInOf(settings);
  if (checkIn.isBlind || now < checkIn.watchedUntil(pool.id)) return 0;
  for (const { slack, tightUntil } of pool.gate.pools as Pool[]) {
    if (now < tightUntil) return 0;
    left -= slack.unheard(now);
  }
  return left;
}

function estimate(verdict: Verdict, sure: number, lent: number): void {
  verdict.expected = Math.min(verdict.limit, verdict.remaining + lent);
  verdict.remaining = Math.min(sure, verdict.remaining);
}

/** Makes a decision's figures its estimates, of which no more than `sure` is certain to remain. They lack `lent`. */
export function asEstimate(decision: Decision, sure: number, lent = 0): Decision {
  estimate(decision, sure, lent);
  for (const rule of decision.rules) estimate(rule, sure, lent);
  return decision;
}

/** Others may have used all that the store had left, so only the instance's own units are sure to remain. */
function localDecision(call: Call, pool: Pool, now: number, time: number, sure: number, receiptId: number): Decision {
  pool.spentSince += call.cost;
  const rules = rulesNow(call.settings, pool.limits.set).map((rule, index): RuleResult => {
    const known = pool.parts[index];
    const limit = known?.limit ?? capacityAt(rule, undefined, limitAt(rule, undefined, time), time);
    const knownFor = known ? known.resetAt + pool.clockOffset - now : 0;
    const left = known && knownFor > 0 ? known.remaining - pool.spentSince : limit - pool.unheard(now);
    const resetAt = time + (knownFor > 0 && rule.meter !== "frames" ? knownFor : rule.window);
    return { outcome: "ok", limit, remaining: Math.min(limit, Math.max(sure, left)), at: time, resetAt };
  });
  const result: Result = { outcome: "ok", now: time, at: time, openAt: time, rules };
  const decision = asEstimate(chargedDecision(call, result, false, receiptId), sure);
  decision.local = true;
  return decision;
}

function spendGrant(call: Call, pool: Pool, now: number): Decision | undefined {
  const grant = pool.grants.find((each) => each.left(now) >= call.cost);
  if (!grant) return undefined;
  const receiptId = grant.spend(now, call.cost, pool.limits.set.rules);
  const decision = localDecision(call, pool, now, grant.storeTime(now), pool.held(now), receiptId);
  if (pool.isRunningLow(now, call.cost) && pool.wanted(now, call.cost) > 0) syncInBackground(call, { grantAbove: 0 });
  return decision;
}

function spendSlack(call: Call, pool: Pool, now: number): Decision | undefined {
  const left = slackLeft(call, pool, now) - call.cost;
  if (left < 0) return undefined;
  const decision = localDecision(call, pool, now, now, left, pool.slack.uses.add(now, call.cost));
  const isStale = now - pool.askedAt >= LOOK_AGAIN_MS && !pool.topUpUnderWay(now);
  if (left < call.cost || isStale) {
    // A grant has to be repaid, so one that is no larger than the next slack is not worth its store call.
    syncInBackground(call, { grantAbove: call.settings.slack });
  }
  return decision;
}

/** Allows a call from a grant or from slack, and asks for more in time. Nothing if neither has enough. */
export function spend(call: Call, pool: Pool, now: number): Decision | undefined {
  return spendGrant(call, pool, now) ?? spendSlack(call, pool, now);
}
