import { frameStart } from "../../core/meters/frames.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { spanOf } from "../../rules/bounds.ts";
import type { Receipt } from "../decision.ts";
import { Uses } from "./uses.ts";

const MAX_LIFE_MS = 10_000;
/** A grant goes back when it carries this many refunds, so that they fit in a batch. */
const MAX_REFUNDS = 25;

/** A grant counts until its end, and then for a window, so it must be short beside one. */
export function grantLife(rules: Rule[]): number {
  return Math.ceil(Math.min(MAX_LIFE_MS, ...rules.map((rule) => spanOf(rule) / 4)));
}

/** Units that the store has counted, and that this instance may spend for a while. */
export class Grant {
  uses = new Uses();
  readonly units: number;
  /** On the instance's clock. The life runs from the asking, so a slow reply cannot carry it past the store's end. */
  readonly askedAt: number;
  endsAt: number;
  /** The same two on the store's clock. */
  #since: number;
  #until: number;
  #refunds: Operation[] = [];
  #sync: () => void;

  constructor({ granted = 0, now, at }: Result, askedAt: number, sync: () => void) {
    this.units = granted;
    this.askedAt = askedAt;
    this.endsAt = askedAt + (at - now);
    this.#since = now;
    this.#until = at;
    this.#sync = sync;
  }

  /** What may still be spent. A clock that has gone back cannot vouch for anything. */
  left(now: number): number {
    return this.storeTime(now) >= (this.uses.lastTime ?? this.#since) && now < this.endsAt
      ? this.units - this.uses.total
      : 0;
  }

  /** The latest that the store's clock can show. */
  storeTime(now: number): number {
    return this.#since + (now - this.askedAt);
  }

  /** Returns an id for the call's receipt. */
  spend(now: number, cost: number, rules: Rule[]): number {
    const time = this.storeTime(now);
    let joinsFrom = 0;
    for (const rule of rules) if (rule.meter === "frames") joinsFrom = Math.max(joinsFrom, frameStart(rule, time));
    return this.uses.add(time, cost, joinsFrom);
  }

  /**
   * Keeps the refund of one of its calls, to travel with the repayment. The units are not spent again here, since only
   * the gate knows whether another instance has refunded the call too.
   */
  carry(receipt: Receipt, refund: Operation): boolean {
    if (!this.uses.has(receipt)) return false;
    if (this.#refunds.push(refund) >= MAX_REFUNDS) {
      this.endsAt = 0;
      this.#sync();
    }
    return true;
  }

  /** Tells the store what was used, and when. It is sent at most once, and if it is lost the rest stays counted. */
  repayment(rules: Rule[], now: number): Operation[] {
    const [frames, life] = [[...this.uses.pairs], Math.max(1, Math.floor(now - this.askedAt))];
    return [
      { kind: "repay", rules, cost: this.units, since: this.#since, at: this.#until, frames, life },
      ...this.#refunds,
    ];
  }
}
