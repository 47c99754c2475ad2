import { type Cut, keepCut } from "../cut.ts";
import type { Gate } from "../gate.ts";
import { capacityAt, limitAt } from "../limits.ts";
import { NEVER } from "../math.ts";
import type { Rule } from "../rule.ts";
import { changeTurn, openTurns } from "../turns.ts";
import { type Bucket, presentBookings, replayAll, replayLast, startBookings } from "./bookings.ts";
import { findLoans, keepLoans, lentAt, loansId } from "./loans.ts";
import { refundToBucket } from "./low-points.ts";
import { type Counter, type Meter, totalOf } from "./meter.ts";
import { refillBetween, type StoredLevel } from "./refill.ts";
import { freedAt, spend } from "./spend.ts";

/** How long a full bucket with `initial` is remembered. Forgetting it makes it new, and so emptier. */
const REMEMBER_FULL = 86400000;
/** How long a bucket is remembered after it should be full, if that lies beyond its plan and so is only a guess. */
const REMEMBER_UNPLANNED = 31622400000;

function openBucket(gate: Gate, rule: Rule, cut: Cut | undefined): Bucket {
  const { id, initial } = rule;
  const found = gate.find<Bucket>(id);
  if (found !== undefined) {
    // A rate with a fraction counts in finer parts than the whole rate that has replaced it.
    if (found.refilled >= rule.window) found.refilled = 0;
    return found;
  }
  const now = gate.now;
  const bucket: Bucket = { id, expires: 0, since: now, at: 0, missing: 0, refilled: 0, frames: gate.newFrames(id) };
  if (initial !== undefined) {
    bucket.missing = Math.max(0, capacityAt(rule, cut, limitAt(rule, cut, now), now) - initial);
    bucket.at = now;
  }
  return gate.put(bucket);
}

function setExpiry(counter: Counter): void {
  const { rule, usage: bucket } = counter as Counter<Bucket>;
  bucket.expires = 0;
  const fullAt = freedAt(counter, bucket, 0);
  if (fullAt > (rule.plan?.[rule.plan.length - 2] ?? NEVER)) bucket.expires = fullAt + REMEMBER_UNPLANNED;
  else bucket.expires = rule.initial === undefined ? fullAt : fullAt + REMEMBER_FULL;
  if (counter.cut !== undefined) keepCut(counter.cut, Math.min(bucket.at, counter.gate.now), fullAt);
  const loans = findLoans(counter);
  if (loans !== undefined) keepLoans(counter, loans, bucket);
}

function missingNow(counter: Counter): number {
  const { at, missing, refilled } = counter.usage as Bucket;
  const now = counter.gate.now;
  if (now <= at) return missing;
  if (findLoans(counter) === undefined) return Math.max(0, missing - refillBetween(counter, at, now, refilled).whole);
  const copy: StoredLevel = { id: "", expires: 0, since: 0, at, missing, refilled };
  spend(counter, copy, 0, now, false);
  return copy.missing;
}

/** Corrects a charge that is not in the future. */
function correctPresent(counter: Counter, present: StoredLevel, delta: number, at: number): void {
  const now = counter.gate.now;
  spend(counter, present, Math.max(0, delta), now, false);
  if (delta >= 0 || at > now || at < present.since) return;
  const loans = findLoans(counter);
  refundToBucket(counter, present, loans === undefined ? 0 : lentAt(loans, now), 0 - delta, at);
}

function adjustBucket(counter: Counter, delta: number, at: number): void {
  const now = counter.gate.now;
  const bookings = presentBookings(counter);
  if (bookings === undefined) {
    if (counter.usage.expires === 0 && delta <= 0) return;
    correctPresent(counter, counter.usage as Bucket, delta, at);
  } else {
    if (at <= now) correctPresent(counter, bookings, delta, at);
    changeTurn(bookings, at, at > now ? delta : 0, now);
    if (at > now && delta < 0) replayLast(counter, bookings);
    else replayAll(counter, bookings);
  }
  setExpiry(counter);
}

function reserveInBucket(counter: Counter, cost: number, at: number): void {
  const bookings = presentBookings(counter) ?? startBookings(counter);
  changeTurn(bookings, at, cost, counter.gate.now);
  if (at < bookings.expires) replayLast(counter, bookings);
  else spend(counter, counter.usage as Bucket, cost, at, true);
  setExpiry(counter);
}

function chargeBucket(counter: Counter, cost: number, at: number): void {
  const { gate, usage: bucket } = counter as Counter<Bucket>;
  if (at > gate.now) {
    reserveInBucket(counter, cost, at);
  } else if (bucket.at > gate.now) {
    adjustBucket(counter, cost, gate.now);
  } else {
    spend(counter, bucket, cost, at, false);
    setExpiry(counter);
  }
}

function lendFromBucket(counter: Counter, units: number, until: number): void {
  const gate = counter.gate;
  spend(counter, counter.usage as Bucket, units, gate.now, false);
  changeTurn(openTurns(gate, loansId(counter)), until, units, gate.now);
  setExpiry(counter);
}

function repayBucket(counter: Counter, units: number, until: number, uses: number[]): void {
  const now = counter.gate.now;
  // The refill up to now must still see the loan.
  adjustBucket(counter, 0, now);
  const loans = findLoans(counter);
  if (loans !== undefined && until >= now) {
    changeTurn(loans, until, 0 - units, now);
    keepLoans(counter, loans, counter.usage as Bucket);
  }
  adjustBucket(counter, totalOf(uses) - units, Math.min(until, now));
}

export const bucketMeter: Meter = {
  open: openBucket,
  used: missingNow,
  earliest: (counter, spare, from) =>
    spare < 0 ? NEVER : Math.max(from, freedAt(counter, counter.usage as Bucket, spare)),
  resetAt: (counter) => freedAt(counter, counter.usage as Bucket, 0),
  charge: chargeBucket,
  adjust: adjustBucket,
  lendsUntil: () => NEVER,
  lend: lendFromBucket,
  repay: repayBucket,
};
