import type { Decision } from "../../limiter/decision.ts";
import { sleep } from "../../limiter/timing.ts";
import type { Check } from "./check.ts";
import { amountOf } from "./corrected.ts";

/** A request waits at most this long for others to keep or give back what they hold. */
const HOLD_WAITS_MS = [5, 10, 20, 40, 80, 160, 320];

/** How many more requests like this one the decision's rules hold, now or when they have recovered. */
function requestsIn({ rules }: Decision, { call }: Check, figure: "remaining" | "limit"): number {
  const counts = rules.map((rule) => {
    const amount = amountOf(call.cost ?? 1, rule.unit);
    const units = figure === "limit" ? rule.limit : (rule.expected ?? rule.remaining);
    if (amount > 0) return Math.floor(units / amount);
    // A unit that is paid for afterwards refuses only once it has nothing left.
    return units > 0 || call.cost === 0 ? Number.POSITIVE_INFINITY : 0;
  });
  return Math.min(...counts);
}

/**
 * What this instance expects of one gate, from its last answer. It only sets the order of asking, so a wrong guess
 * costs a round trip or a refund, and never lets a request through.
 */
export class Forecast {
  /** A gate that has not answered yet is trusted with one request. */
  #left = 1;
  #capacity = 1;
  #recoversAt = 0;
  #refusedUntil = 0;
  #known = false;
  /** Asks that have no answer yet. */
  #inFlight = 0;
  /** Charges of requests that other gates could still refuse: how many were made, have ended, and were given back. */
  #held = 0;
  #ended = 0;
  returned = 0;

  #expected(): number {
    return Date.now() < this.#recoversAt ? this.#left : this.#capacity;
  }

  get refuses(): boolean {
    return Date.now() < this.#refusedUntil;
  }

  get mayRefuse(): boolean {
    return this.#inFlight >= this.#expected();
  }

  /** Whether a charge that may have to go back leaves plenty for everyone else. */
  get hasRoom(): boolean {
    return this.#known ? 2 * (this.#inFlight + 1) <= this.#expected() : this.#inFlight === 0;
  }

  /** Counts an ask as in flight, and learns from its answer. */
  async watch(check: Check, answer: Promise<Decision>): Promise<Decision> {
    this.#inFlight++;
    try {
      return this.learn(check, await answer);
    } finally {
      this.#inFlight--;
    }
  }

  learn(check: Check, decision: Decision): Decision {
    if (decision.reason === "store-error") return decision;
    const now = Date.now();
    // A policy on trial refuses nothing, and a slot may be free at any moment.
    const unlimited = decision.shadow !== undefined;
    const lasts = !decision.rules.some(({ algorithm, allowed }) => algorithm === "concurrency" && !allowed);
    this.#known = true;
    this.#capacity = unlimited ? Number.POSITIVE_INFINITY : requestsIn(decision, check, "limit");
    this.#left = decision.allowed ? requestsIn(decision, check, "remaining") : 0;
    this.#recoversAt = unlimited ? 0 : now + decision.resetAfterMs;
    const wait = decision.retryAfterMs ?? Number.POSITIVE_INFINITY;
    this.#refusedUntil = !decision.allowed && (lasts || !check.shared) ? now + wait : 0;
    return decision;
  }

  hold(): void {
    this.#held++;
  }

  endHold(returned: boolean): void {
    this.#ended++;
    if (returned) this.returned++;
  }

  /** Resolves when the charges that are held now have ended. It polls, as a Worker's request cannot await another's. */
  async holdsEnded(): Promise<void> {
    const held = this.#held;
    for (const ms of HOLD_WAITS_MS) if (this.#ended < held) await sleep(ms);
  }
}
