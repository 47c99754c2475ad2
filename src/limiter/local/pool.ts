import { GRANT_DIVISOR } from "../../core/grants.ts";
import type { Result, RuleResult } from "../../core/result.ts";
import type { Call } from "../call.ts";
import type { Limits } from "../limits.ts";
import { type Grant, grantLife } from "./grant.ts";
import { mostSlack } from "./options.ts";
import { Slack } from "./slack.ts";

/** A key is busy from about its third call within one grant's life. */
const BUSY_CALLS = 2.2;
/** A grant is asked to cover this many times the recent demand. The store gives less as the gate fills. */
const HEADROOM = 3;
/** The next grant is asked for when this share of the last one's units, or of its life, is left. */
const LOW_SHARE = 0.35;

/** A sync that may bring units. Calls that it should cover wait for it, and do not ask too. */
interface TopUp {
  /** Gives the error, if it failed. */
  done: Promise<unknown>;
  unclaimed: number;
  /** By then it has ended, or died with its request. */
  deadline: number;
}

/** What an instance holds for one key, under one set of rules and one priority. */
export class Pool {
  readonly limits: Limits;
  readonly keep: number;
  readonly grantLife: number;
  /** Oldest first. One stays here until it is repaid. */
  grants: Grant[] = [];
  slack: Slack;
  readonly mostSlack: number;
  /** The store's last word on each rule, and on what was free under all. */
  parts: RuleResult[] = [];
  free = Number.POSITIVE_INFINITY;
  /** When the store was last asked; never, for a key that has stayed within its slack. */
  askedAt = Number.POSITIVE_INFINITY;
  /** The cost of the calls that the store has not yet answered. */
  costInFlight = 0;
  /** Until when nothing is asked ahead, because the last try brought nothing. */
  restsUntil = 0;
  /** The units asked for within about one grant's life. */
  #demand = 0;
  #demandAt = 0;
  #topUp: TopUp | undefined;

  constructor({ limits, keep }: Call) {
    this.limits = limits;
    this.keep = keep;
    this.grantLife = grantLife(limits.set.rules);
    this.slack = new Slack(limits.set.rules);
    this.mostSlack = mostSlack(limits.set);
  }

  serves({ limits, keep }: Call): boolean {
    return keep === this.keep && limits.terms === this.limits.terms && limits.set.json === this.limits.set.json;
  }

  noteDemand(now: number, cost: number): void {
    if (now > this.#demandAt) this.#demand *= Math.exp((this.#demandAt - now) / this.grantLife);
    this.#demand += cost;
    this.#demandAt = now;
  }

  /** The units to ask for ahead; 0 for a key that is quiet, or too full to lend. */
  wanted(now: number, cost: number): number {
    const isWorthAsking = this.#demand >= BUSY_CALLS * cost && this.free >= GRANT_DIVISOR * cost;
    if (!isWorthAsking || now < this.restsUntil || this.topUpUnderWay(now)) return 0;
    return Math.min(Number.MAX_SAFE_INTEGER, Math.ceil(HEADROOM * this.#demand));
  }

  /** Notes a sync that may bring units, and returns the function that ends it. */
  expectTopUp(units: number, deadline: number): (error: unknown) => void {
    let end: (error: unknown) => void;
    const done = new Promise((resolve) => {
      end = resolve;
    });
    this.#topUp = { done, unclaimed: units, deadline };
    return (error) => {
      if (this.#topUp?.done === done) this.#topUp = undefined;
      end(error);
    };
  }

  topUpUnderWay(now: number): TopUp | undefined {
    return this.#topUp && now < this.#topUp.deadline ? this.#topUp : undefined;
  }

  /** Whether a top-up is under way that should cover this cost too. */
  claimTopUp(cost: number, now: number): boolean {
    const topUp = this.topUpUnderWay(now);
    if (!topUp || topUp.unclaimed < cost) return false;
    topUp.unclaimed -= cost;
    return true;
  }

  held(now: number): number {
    let units = 0;
    for (const grant of this.grants) units += grant.left(now);
    return units;
  }

  isRunningLow(now: number, cost: number): boolean {
    const last = this.grants[this.grants.length - 1];
    if (!last || last.endsAt - now <= LOW_SHARE * (last.endsAt - last.askedAt)) return true;
    return last.left(now) < Math.max(cost, LOW_SHARE * last.units);
  }

  learn(result: Result): void {
    this.parts = result.rules;
    const isOpen = result.rules.length > 0 && result.openAt <= result.now;
    this.free = isOpen ? Math.min(...result.rules.map(({ remaining }) => remaining)) : 0;
  }

  /** Whether forgetting it would change nothing. */
  isIdle(now: number): boolean {
    const isQuiet = now - this.#demandAt > this.grantLife && !this.topUpUnderWay(now);
    // A grant whose timer died with its request has lost its units by now.
    const hasGrant = this.grants.some(({ askedAt }) => now - askedAt < 2 * this.grantLife);
    return isQuiet && !hasGrant && now >= this.slack.tightUntil && this.slack.unheard(now) === 0;
  }
}
