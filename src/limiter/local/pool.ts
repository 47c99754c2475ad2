import { GRANT_DIVISOR } from "../../core/grants.ts";
import { MAX, WHOLE } from "../../core/math.ts";
import type { Operation } from "../../core/operations.ts";
import type { Result, RuleResult } from "../../core/result.ts";
import { DAY } from "../../input/duration.ts";
import { Fading } from "../../support/fading.ts";
import type { Call } from "../call.ts";
import { MOST_KEPT } from "../fair.ts";
import type { GatePart, KnownGate } from "../instance.ts";
import { findGate, openGate } from "../known-gate.ts";
import type { Limits } from "../limits.ts";
import type { Target } from "../target.ts";
import { type Grant, grantLife } from "./grant.ts";
import { keyId } from "./notices.ts";
import { canBeHeld, mostSlack } from "./options.ts";
import { Slack } from "./slack.ts";

/** A key is busy from about its third call within one grant's life. */
const BUSY_CALLS = 2.2;
/** A grant is asked to cover this many times the recent demand. The store gives less as the gate fills. */
const HEADROOM = 2;
/** It may be larger while it is no more than this share of what is known to be free, which spares a rising demand store calls. */
const [AMPLE_HEADROOM, AMPLE_SHARE] = [10, 0.001];
/** If the instance dies, its grant is wasted. That may cost this share of what it has served, and a little more: */
const WASTE_SHARE = 1 / 16;
/** what the slowest rule regains in this time, unless that is a quota for over a day, which may well be billed. */
const WASTE_MS = 120_000;
/** The next grant is asked for when this share of the last one's units, or of its life, is left. */
const LOW_SHARE = 0.35;
/** How long a pool asks for nothing ahead after a try that brought nothing. */
const REST_MS = 1000;
/** Forgetting a pool would hand its slack out again, so a gate's calls beyond this many are decided by the store. */
const MAX_POOLS = 8;

/** A sync that may bring units. Calls that it should cover wait for it, and do not ask too. */
interface TopUp {
  /** Gives the error, if it failed. */
  done: Promise<unknown>;
  unclaimed: number;
  /** By then it has ended, or died with its request. */
  deadline: number;
}

/** What an instance holds for one key, under one set of rules and one priority. */
export class Pool implements GatePart {
  readonly gate: KnownGate;
  /** The key, as check-ins call it. */
  readonly id: string;
  readonly limits: Limits;
  readonly keep: number;
  readonly grantLife: number;
  /** Oldest first. One stays here until it is repaid. */
  grants: Grant[] = [];
  readonly slack: Slack;
  readonly mostSlack: number;
  /** Until when the key is known to be near its limit, and so gets no slack. */
  tightUntil = 0;
  /** When it was last found so. An answer that was asked for by then cannot overrule that. */
  #warnedAt = -1;
  /** The store's last word on each rule, and on what was free under all. */
  parts: RuleResult[] = [];
  free = Number.POSITIVE_INFINITY;
  /** The instance's clock less the store's. */
  clockOffset = 0;
  /** What the instance has spent that the store then took to be free; less its own units that the store did not. */
  spentSince = 0;
  /** When the store was last asked; never, for a key that has stayed within its slack. */
  askedAt = Number.POSITIVE_INFINITY;
  /** The cost of the calls that the store has not yet answered. */
  costInFlight = 0;
  /** Until when nothing is asked ahead, because the last try brought nothing. */
  #restsUntil = 0;
  /** The units asked for within about one grant's life. */
  #demand = new Fading();
  #topUp: TopUp | undefined;
  /** The most units that it may risk in a grant. */
  #credit: number;

  constructor(call: Call, gate: KnownGate) {
    const { settings, limits, keep } = call;
    const { rules } = limits.set;
    this.gate = gate;
    this.id = keyId(call);
    this.limits = limits;
    this.keep = settings.fair ? MOST_KEPT * WHOLE : keep;
    this.grantLife = grantLife(rules);
    this.slack = new Slack(rules);
    this.mostSlack = mostSlack(limits.set);
    this.#credit = Math.min(...rules.map(({ limit, window }) => (window > DAY ? 0 : (limit * WASTE_MS) / window)));
  }

  serves({ settings, limits, keep }: Call): boolean {
    // Under fair shares a grant comes from what even the heaviest client may have, so it serves all.
    return (
      (keep === this.keep || settings.fair) &&
      limits.terms === this.limits.terms &&
      limits.set.json === this.limits.set.json
    );
  }

  noteDemand(now: number, cost: number): void {
    this.#demand.add(cost, now, this.grantLife);
    this.#credit += WASTE_SHARE * cost;
  }

  /** The units to ask for ahead; 0 for a key that is quiet, or too full to lend. */
  wanted(now: number, cost: number): number {
    const isWorthAsking = this.#demand.value >= BUSY_CALLS * cost && this.free >= GRANT_DIVISOR * cost;
    if (!isWorthAsking || now < this.#restsUntil || this.topUpUnderWay(now)) return 0;
    const { value: demand } = this.#demand;
    const ample = this.parts.length > 0 ? Math.min(AMPLE_HEADROOM * demand, AMPLE_SHARE * this.free) : 0;
    const likely = Math.max(HEADROOM * demand, ample);
    const units = Math.floor(Math.min(MAX, likely, this.#credit));
    return units >= 2 * cost ? units : 0;
  }

  /** A request for a grant has brought none. If that is because its reply was lost, the units may be lost too. */
  noteNoGrant(askedAt: number, isLost: boolean): void {
    this.#restsUntil = askedAt + Math.min(REST_MS, this.grantLife);
    if (isLost) this.#credit = 0;
  }

  /** Notes a sync that may bring units, and returns the function that ends it. */
  expectTopUp(unclaimed: number, deadline: number): (error: unknown) => void {
    let end: (error: unknown) => void;
    const done = new Promise((resolve) => {
      end = resolve;
    });
    const topUp = { done, unclaimed, deadline };
    this.#topUp = topUp;
    return (error) => {
      topUp.deadline = 0;
      end(error);
    };
  }

  topUpUnderWay(now: number): TopUp | undefined {
    return this.#topUp && now < this.#topUp.deadline ? this.#topUp : undefined;
  }

  held(now: number): number {
    let units = 0;
    for (const grant of this.grants) units += grant.left(now);
    return units;
  }

  /** The units that it has allowed, and of which the store knows nothing yet. */
  unheard(now: number): number {
    let units = this.slack.unheard(now);
    for (const grant of this.grants) units += grant.uses.total;
    return units;
  }

  isRunningLow(now: number, cost: number): boolean {
    const last = this.grants.at(-1);
    if (!last || last.endsAt - now <= LOW_SHARE * (last.endsAt - last.askedAt)) return true;
    return last.left(now) < Math.max(cost, LOW_SHARE * last.units);
  }

  /** Takes in where the gate stands. The key gets slack while `slack` units are free. */
  learn({ outcome, rules, openAt, now: storeNow }: Result, askedAt: number, now: number, slack: number): void {
    this.askedAt = askedAt;
    this.clockOffset = now - storeNow;
    this.spentSince = this.slack.uses.total - this.held(now);
    this.parts = rules;
    this.free = rules.length > 0 && openAt <= storeNow ? Math.min(...rules.map(({ remaining }) => remaining)) : 0;
    if (slack > 0 && (outcome !== "ok" || this.free - this.costInFlight < slack)) {
      // An answer without rules says nothing of when the key recovers.
      const resets = rules.length > 0 ? rules.map(({ resetAt }) => resetAt) : [storeNow + this.slack.life];
      this.tightUntil = Math.max(this.tightUntil, Math.max(openAt, ...resets) + this.clockOffset);
      this.#warnedAt = now;
    } else if (askedAt > this.#warnedAt) this.tightUntil = 0;
  }

  /** Keeps the grants from being used, and any answer that is on its way from vouching for slack. */
  suspend(now: number): void {
    for (const grant of this.grants) grant.endsAt = 0;
    this.#warnedAt = now;
  }

  hear({ kind, cost = 0 }: Operation, now: number): void {
    const isOverrun = kind === "adjust" && cost > 0;
    if (isOverrun) this.free -= cost;
    // An overrun that has filled the gate stops local decisions at once.
    if (isOverrun ? this.free < 0 : ["block", "overload", "assign"].includes(kind)) this.suspend(now);
  }

  isIdle(now: number): boolean {
    const isQuiet = now - this.#demand.at > this.grantLife && !this.topUpUnderWay(now);
    // A grant whose timer died with its request has lost its units by now.
    const hasGrant = this.grants.some(({ askedAt }) => now - askedAt < 2 * this.grantLife);
    return isQuiet && !hasGrant && now >= this.tightUntil && this.slack.unheard(now) === 0;
  }
}

export function poolsOf(target: Target): Pool[] {
  return (findGate(target)?.pools ?? []) as Pool[];
}

/** The pool for a call; nothing if it can have none. */
export function poolFor(call: Call, now: number): Pool | undefined {
  if (!canBeHeld(call.limits.set)) return;
  const gate = openGate(call);
  const pools = gate.pools as Pool[];
  for (const pool of pools) if (pool.serves(call)) return pool;
  const place = pools.length < MAX_POOLS ? pools.length : pools.findIndex((pool) => pool.isIdle(now));
  if (place < 0 || (pools.length === 0 && call.settings.instance.isFull)) return;
  pools[place] = new Pool(call, gate);
  return pools[place];
}
