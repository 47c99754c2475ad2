import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { MAX_DURATION } from "../../input/duration.ts";
import { type Call, followAssignment, operationFor } from "../call.ts";
import { isAhead, type Offer, type Waiter } from "./waiter.ts";

/** A line whose costs are estimates reserves no further ahead than this, since settlements free room all the time. */
export const SHORT_MS = 1000;
/** A leader does not reserve behind a turn that is further off than this, since that turn may be cancelled. */
export const NEAR_MS = 10_000;
const MAX_BATCH_SIZE = 200;
const USUAL_BATCH_SIZE = 16;
const FIRST_POLL_MS = 10;
const USUAL_POLL_MS = 250;
const SLOWEST_POLL_MS = 5000;
/** After this many refusals, which take a second or two, a leader claims the slots that it needs. */
const MISSES_BEFORE_CLAIM = 8;

function freeSlots({ decision }: Offer): number {
  return Math.min(
    ...decision.rules.map((rule) => (rule.algorithm === "concurrency" ? rule.remaining : MAX_BATCH_SIZE)),
  );
}

/** A long wait for a slot goes on slowing down, or it would use up a Worker's subrequests. */
function slowestPoll({ misses }: Waiter): number {
  return Math.max(USUAL_POLL_MS, Math.min(SLOWEST_POLL_MS, misses * FIRST_POLL_MS));
}

/** For what only another instance can change, and seldom does, such as a block. */
function restFourfold({ misses }: Waiter): number {
  return SHORT_MS * 4 ** misses;
}

/** Another instance may cancel its distant turn. */
function restBehindQueue({ start }: Waiter, now: number): number {
  return Math.max(SHORT_MS, Math.min(2 * NEAR_MS, (now - start) / 10));
}

/** The time until just before the leader may reserve. Others could push that back for ever, so then it insists. */
function restUntilChance(leader: Waiter, chanceMs: number, now: number): number {
  if (leader.call.keep > 0 || chanceMs <= SHORT_MS || leader.isOvertaken) return chanceMs;
  leader.firstChance ??= now + chanceMs;
  leader.isOvertaken = now >= leader.firstChance - SHORT_MS;
  return leader.isOvertaken ? 0 : Math.min(chanceMs, leader.firstChance - now) - SHORT_MS / 2;
}

/**
 * Chooses what a line asks of the store, and when. The leader may reserve a distant turn, and those behind it only
 * while the gate's last turn is near. So an instance has at most one distant turn, and instances take turns.
 */
export class Asker {
  #batchSize = 1;
  #roundTripMs = 0;
  /** How many asks in a row have come too late for a burst of turns. */
  #timesBeaten = 0;
  #isSettling = false;
  /** This instance's last release of a slot, and whether the line then got that slot. */
  #release: "made" | "taken" | "lost" | undefined;

  /** Whether charges have been corrected while the line stood, so that its costs are estimates. */
  get isSettling(): boolean {
    return this.#isSettling;
  }

  hear(kind: Operation["kind"]): void {
    if (kind === "adjust") this.#isSettling = true;
    if (kind === "release") this.#release = "made";
  }

  /** The leader, and those behind it that it asks for. In an outage they all go to its second store. */
  batchOf(queue: Waiter[]): Waiter[] {
    const { secondStore } = (queue[0] as Waiter).call.settings;
    return queue.slice(0, this.#batchSize).filter(({ call }) => call.settings.secondStore === secondStore);
  }

  /** The leader may have a cancelled turn, but none ahead of `last`, the line's last turn. */
  takesFor(batch: Waiter[], last: Offer | undefined, now: number): Operation[] {
    return batch.map((waiter, index) => {
      const { call, deadline, misses } = waiter;
      followAssignment(call);
      const insists = index === 0 && waiter.isOvertaken;
      const reach = this.#isEstimating(call) && !insists ? SHORT_MS : MAX_DURATION;
      const take = operationFor(call, "take", Math.min(deadline - now, reach));
      if (index > 0) return { ...take, horizon: this.#horizon() };
      const claims = misses >= MISSES_BEFORE_CLAIM && call.keep === 0 && this.#release !== "taken";
      const claim = claims && { since: waiter.start, life: slowestPoll(waiter) + SHORT_MS };
      return { ...take, ...claim, horizon: insists ? MAX_DURATION : NEAR_MS, at: last?.result.at ?? 0 };
    });
  }

  /** Learns from a batch in which `done` waiters had their answers. `last` is the last turn among those. */
  learn(results: Result[], done: number, last: Offer | undefined, roundTripMs: number): void {
    const [first, second] = results;
    const wasBeaten = first?.outcome === "ok" && second?.outcome !== "ok" && second?.at === first.at;
    this.#timesBeaten = wasBeaten ? this.#timesBeaten + 1 : 0;
    this.#roundTripMs = Math.max(roundTripMs, 0.8 * this.#roundTripMs);
    // Where turns cannot be reserved, a cheap call can pass a dear one and must be undone, so few are asked for.
    let size = isAhead(last) && !this.#isSettling ? USUAL_BATCH_SIZE + 2 * done : 1;
    if (done === results.length) size = Math.max(this.#batchSize, USUAL_BATCH_SIZE, 4 * done);
    this.#batchSize = Math.max(1, Math.min(size, MAX_BATCH_SIZE, last ? freeSlots(last) : size));
  }

  /** When to ask again. If the turn took the slot that this instance had freed, only news is a reason to ask now. */
  askAfterTurn(turn: Offer, hasNews: boolean): number {
    const tookFreedSlot = this.#release === "made" && freeSlots(turn) === 0;
    if (tookFreedSlot) this.#release = "taken";
    return turn.at + (tookFreedSlot && !hasNews && !isAhead(turn) ? USUAL_POLL_MS : -this.#horizon());
  }

  askAfterRefusal(leader: Waiter, refusal: Offer): number {
    if (this.#release === "made") this.#release = "lost";
    const restMs = Math.min(this.#restAfter(leader, refusal), refusal.decision.retryAfterMs as number);
    leader.misses++;
    return refusal.heardAt + Math.max(1, restMs);
  }

  #restAfter(leader: Waiter, { call, decision, result, heardAt: now, at }: Offer): number {
    const retryMs = decision.retryAfterMs as number;
    const queueMs = result.openAt - result.now;
    const isEstimating = this.#isEstimating(call);
    const leastMs = at - now;
    if (leastMs < retryMs)
      return Math.max(this.#restForSlot(leader, now), Math.min(leastMs, isEstimating ? SHORT_MS : leastMs));
    if (decision.reason === "blocked") return restFourfold(leader);
    if (queueMs <= NEAR_MS && !isEstimating) return retryMs;
    const pollMs = queueMs > NEAR_MS ? restBehindQueue(leader, now) : restFourfold(leader);
    return Math.min(pollMs, restUntilChance(leader, isEstimating ? retryMs : queueMs, now));
  }

  /** Nobody knows when a lease will end. A line that lives on its own instance's releases has little need to ask. */
  #restForSlot(leader: Waiter, now: number): number {
    const doubling = Math.min(
      (this.#release ? USUAL_POLL_MS : FIRST_POLL_MS) * 2 ** leader.misses,
      slowestPoll(leader),
    );
    const pollMs = this.#release === "taken" ? Math.min(restFourfold(leader), NEAR_MS) : doubling;
    return Math.min(pollMs, leader.deadline - now);
  }

  #isEstimating({ limits }: Call): boolean {
    return this.#isSettling || limits.set.units.length > 0;
  }

  /**
   * How far ahead the line keeps turns: long enough for the next answer to come before they run out. When a window
   * frees many units at once, the first line to ask gets most of them, so one that has been beaten to them asks earlier.
   */
  #horizon(): number {
    const needed = Math.min(SHORT_MS, Math.max(50, 3 * this.#roundTripMs));
    return Math.ceil(Math.max(needed, Math.min(SHORT_MS / 2, needed * 2 ** this.#timesBeaten)));
  }
}
