import type { Result } from "../../core/result.ts";
import { chargedDecision } from "../call.ts";
import type { Decision } from "../decision.ts";
import type { Line, Waiter } from "./line.ts";
import { checkAll } from "./outlook.ts";
import { SHORT_MS } from "./turns.ts";

// What the store's answers mean for each waiter, and for when the line asks next.

export interface Answers {
  batch: Waiter[];
  askedAt: number;
  results: Result[];
  degraded: boolean;
}

export const MAX_BATCH_SIZE = 200;
const USUAL_BATCH_SIZE = 16;
/** How late a timer may fire before its turn is given up. */
const LATE_MS = 40;
/**
 * Nobody knows when a lease will end, so the leader asks again at intervals that double. A line that hears of its own
 * instance's releases needs only the longest.
 */
const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 250;
/** A wait of many seconds goes on slowing down, or it would use up a Worker's subrequests. */
const SLOWEST_POLL_MS = 5000;

/**
 * How far ahead a line keeps turns: long enough for the next answer to come before they run out. When a window frees
 * many units at once, the first line to ask gets most of them, so one that has been beaten to them asks earlier.
 */
export function horizonOf(line: Line): number {
  const needed = Math.min(SHORT_MS, Math.max(50, 3 * line.roundTripMs));
  return Math.ceil(Math.max(needed, Math.min(SHORT_MS / 2, needed * 2 ** line.timesBeaten)));
}

/** Whether only the leader got a turn, in a burst that has room for more. */
function wasBeaten([first, second]: Result[]): boolean {
  return first?.outcome === "ok" && second !== undefined && second.outcome !== "ok" && second.at === first.at;
}

export function isEstimating(line: Line, { call }: Waiter): boolean {
  return line.isSettling || call.limits.set.units.length > 0;
}

/** The least that a refused call has to wait. For a slot that is only what the other rules ask. */
function leastWait({ reason, retryAfterMs, rules }: Decision): number {
  const waitsForSlot = reason !== "blocked" && rules.some((rule) => rule.algorithm === "concurrency" && !rule.allowed);
  if (retryAfterMs === null || !waitsForSlot) return retryAfterMs ?? Number.POSITIVE_INFINITY;
  return Math.max(0, ...rules.map((rule) => (rule.algorithm === "concurrency" ? 0 : (rule.retryAfterMs ?? 0))));
}

/** How long the line rests after its leader got no turn. */
function pauseAfter(line: Line, leader: Waiter, refusal: Decision): number {
  const now = line.now();
  const retry = refusal.retryAfterMs as number;
  const least = leastWait(refusal);
  const backOff = (first: number, growth: number): number => first * growth ** Math.min(line.misses, 20);
  if (least < retry) {
    const poll = Math.min(
      backOff(line.hearsReleases ? LAST_POLL_MS : FIRST_POLL_MS, 2),
      Math.max(LAST_POLL_MS, Math.min(SLOWEST_POLL_MS, line.misses * FIRST_POLL_MS)),
      retry,
      leader.deadline - now,
    );
    return Math.max(poll, isEstimating(line, leader) ? Math.min(least, SHORT_MS) : least);
  }
  // An operator may lift a block early.
  if (refusal.reason === "blocked") return Math.min(backOff(SHORT_MS, 4), retry);
  if (!isEstimating(line, leader)) return retry;
  // Smaller costs from other instances could take each bit of room as it comes. Then it reserves, however far ahead.
  leader.firstOffer ??= now + retry;
  const mayReserve = line.keep === 0 && retry > SHORT_MS;
  if (mayReserve && !leader.isOvertaken && now >= leader.firstOffer - SHORT_MS) {
    leader.isOvertaken = true;
    return 0;
  }
  // Settlements by other instances are seen only by asking.
  const offer = leader.isOvertaken ? now + retry : Math.min(now + retry, leader.firstOffer);
  return Math.min(backOff(SHORT_MS, 4), mayReserve ? offer - now - SHORT_MS / 2 : retry);
}

function book(line: Line, waiter: Waiter, decision: Decision, result: Result, askedAt: number): void {
  const now = line.now();
  decision.delayMs = Math.max(0, decision.delayMs - line.stoodStill(result.now));
  const dueAt = now + decision.delayMs;
  const isAhead = decision.delayMs > 0;
  decision.delayMs += askedAt - waiter.start;
  waiter.turn = { decision, dueAt, lateAt: isAhead ? dueAt + LATE_MS : Number.POSITIVE_INFINITY };
  line.misses = 0;
  const tookLastSlot = decision.rules.some((rule) => rule.algorithm === "concurrency" && rule.remaining === 0);
  line.askAt = tookLastSlot && line.hearsReleases && !isAhead ? now + LAST_POLL_MS : dueAt - horizonOf(line);
  line.holdup = isAhead ? { call: waiter.call, result, heardAt: now, until: dueAt, isBooked: true } : undefined;
}

/** Takes in a batch's results, and returns the charges that have to go back because they came out of order. */
export function takeIn(line: Line, { batch, askedAt, results, degraded }: Answers): Decision[] {
  const now = line.now();
  line.roundTripMs = Math.max(now - askedAt, 0.8 * line.roundTripMs);
  line.hasAnswered = true;
  line.failingSince = undefined;
  line.timesBeaten = wasBeaten(results) ? line.timesBeaten + 1 : 0;
  line.askAfresh();
  const surplus: Decision[] = [];
  let done = 0;
  for (const [index, waiter] of batch.entries()) {
    const result = results[index] as Result;
    const decision = chargedDecision(waiter.call, result, degraded);
    const isNext = done === index;
    if (decision.allowed) {
      if (isNext && waiter.isInLine && !waiter.turn) book(line, waiter, decision, result, askedAt);
      else surplus.push(decision);
    } else if (
      waiter.deadline <= askedAt ||
      askedAt + leastWait(decision) > waiter.deadline ||
      decision.retryAfterMs === null
    ) {
      waiter.verdict = () => decision;
    } else if (index === 0) {
      line.askAt = now + Math.max(1, pauseAfter(line, waiter, decision));
      line.holdup = { call: waiter.call, result, heardAt: now, until: askedAt + leastWait(decision), isBooked: false };
      line.misses++;
    }
    if (isNext && (waiter.turn || waiter.verdict)) done++;
  }
  line.batchSize = nextBatchSize(line, done, batch.length);
  checkAll(line);
  return surplus;
}

/** Where turns cannot be reserved, a cheap call can pass a dear one and must be undone, so few are asked for. */
function nextBatchSize(line: Line, done: number, asked: number): number {
  if (done === asked) return Math.min(MAX_BATCH_SIZE, Math.max(line.batchSize, USUAL_BATCH_SIZE, 4 * done));
  return line.holdup?.isBooked && !line.isSettling ? Math.min(MAX_BATCH_SIZE, USUAL_BATCH_SIZE + 2 * done) : 1;
}
