import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { keepAlive, unref } from "../../stores/network/background.ts";
import { type Call, followAssignment, rulesNow } from "../call.ts";
import { type Answer, type Errand, send } from "../send.ts";
import { clockOf } from "../target.ts";
import { Grant } from "./grant.ts";
import type { Holdings } from "./holdings.ts";
import { announceChange } from "./notices.ts";
import type { Pool } from "./pool.ts";

// A sync is one store call with all that an instance has to say of a key: the grants that it is done with, the slack
// that it has used, the caller's own operation, and the request for a next grant.

/** The share of what is free that nobody will miss for another grant's life. */
const FEW_SHARE = 0.02;

export interface SyncPlan {
  /** The caller's own errand, of one operation. Absent in the background. */
  own?: Errand;
  /** It asks for a grant if the call's pool wants more than this. */
  grantAbove?: number;
  /** Whose grants go back even if they are still good: those of the call's pool, or all. */
  returns?: "pool" | "all";
}

class Sync implements Errand {
  readonly store: Errand["store"];
  readonly inBackground: boolean;
  /** Where the caller's own operation stands. */
  ownIndex = 0;
  ended?: Errand["ended"];
  #call: Call;
  #holdings: Holdings;
  #plan: SyncPlan;

  constructor(call: Call, holdings: Holdings, plan: SyncPlan) {
    this.#call = call;
    this.#holdings = holdings;
    this.#plan = plan;
    this.inBackground = !plan.own;
    this.store = plan.own ? "either" : "first";
  }

  operations(isSecond: boolean): Operation[] {
    const call = this.#call;
    const { own, grantAbove = Number.POSITIVE_INFINITY } = this.#plan;
    const [ownOperation] = own?.operations(isSecond) ?? [];
    this.ownIndex = 0;
    if (isSecond) return [ownOperation as Operation];

    followAssignment(call);
    const askedAt = clockOf(call.settings);
    const pool = this.#holdings.poolFor(call, askedAt);
    const operations = this.#repayments(pool, askedAt);
    const reporters: Pool[] = [];
    for (const each of this.#holdings.pools) {
      const report = each.slack.startReport(askedAt, rulesNow(call.settings, each.limits.set));
      if (report) operations.push(report);
      if (report) reporters.push(each);
    }
    this.ownIndex = operations.length;
    if (ownOperation) operations.push(ownOperation);

    const wish = pool?.wanted(askedAt, call.cost) ?? 0;
    const wanted = wish > grantAbove ? wish : 0;
    // No new slack is given without a look at the gate that has the report in it.
    const askers = this.#holdings.pools.filter((each) => reporters.includes(each) || (each === pool && wanted > 0));
    for (const asker of askers) operations.push(this.#question(asker, asker === pool ? wanted : 0));
    this.#expect({ askedAt, pool, wanted, reporters, askers, own: ownOperation });
    return operations;
  }

  #repayments(own: Pool | undefined, now: number): Operation[] {
    const { returns } = this.#plan;
    return this.#holdings.pools.flatMap((pool) => {
      const isEmptied = returns === "all" || (returns === "pool" && pool === own);
      const ended = pool.grants.filter((grant) => isEmptied || grant.left(now) === 0);
      pool.grants = pool.grants.filter((grant) => !ended.includes(grant));
      return ended.flatMap((grant) => grant.repayment(rulesNow(this.#call.settings, pool.limits.set), now));
    });
  }

  /** Asks where the gate stands for a pool, and for a grant if it wants one. */
  #question(pool: Pool, most: number): Operation {
    const { settings, limits, cost, grantKeep = pool.keep } = this.#call;
    const rules = rulesNow(settings, pool.limits.set);
    const peek: Operation = { kind: "peek", rules, cost: 1, keep: grantKeep || undefined, terms: limits.terms };
    return most > 0 ? { ...peek, kind: "borrow", cost, most, life: pool.grantLife, blockFor: settings.penalty } : peek;
  }

  /** Notes that a try is under way, and what is to be done at its end. */
  #expect({ askedAt, pool, wanted, reporters, askers, own }: Try): void {
    const { settings, cost } = this.#call;
    const costInFlight = own?.kind === "take" ? cost : 0;
    const warnings = new Map(this.#holdings.pools.map((each) => [each, each.slack.warnings]));
    const topUpEnds = askers.map((asker) =>
      asker.expectTopUp((asker === pool ? wanted : 0) + (settings.local?.slack ?? 0), askedAt + settings.timeoutMs),
    );
    if (pool) pool.costInFlight += costInFlight;

    this.ended = (results, error) => {
      if (pool) pool.costInFlight -= costInFlight;
      const learners = own ? [pool, ...askers] : askers;
      for (const [index, result] of results.slice(this.ownIndex).entries()) {
        const learner = learners[index];
        if (learner && result.outcome !== "reassigned") this.#learn(learner, result, askedAt, warnings.get(learner));
      }
      for (const reporter of reporters) reporter.slack.endReport(!error && results[0]?.outcome !== "overloaded");
      if (wanted && !results.some(({ granted }) => granted)) pool?.noteNoGrant(askedAt, error !== undefined);
      if (own?.blockFor && settings.local?.slack) this.#announcePenalty(results[this.ownIndex], own.blockFor);
      for (const end of topUpEnds) end(error);
    };
  }

  #announcePenalty(result: Result | undefined, blockFor: number): void {
    const hasBegun = result && result.outcome !== "blocked" && result.openAt >= result.now + blockFor;
    if (hasBegun) keepAlive(announceChange(this.#call, { kind: "block", rules: [], blockFor }));
  }

  #learn(pool: Pool, result: Result, askedAt: number, warningsBefore = 0): void {
    const { settings } = this.#call;
    const slack = settings.local?.slack ?? 0;
    if (result.openAt > result.now) this.#holdings.suspend();
    pool.learn(result, askedAt, clockOf(settings));
    if (slack > 0) {
      const hasRoom = result.outcome === "ok" && pool.free - pool.costInFlight >= slack;
      pool.slack.learn(result, hasRoom, clockOf(settings), warningsBefore);
    }
    if (result.granted) {
      const grant = new Grant(result, askedAt);
      pool.grants.push(grant);
      keepAlive(this.#repayAtEnd(pool, grant));
    }
  }

  /** At its end a grant goes back. If few of its units are unused, it waits to travel with a newer one. */
  async #repayAtEnd(pool: Pool, grant: Grant): Promise<void> {
    const lifeMs = Math.max(0, grant.endsAt - clockOf(this.#call.settings));
    await new Promise((resolve) => unref(setTimeout(resolve, lifeMs)));
    grant.endsAt = 0;
    const canWait = grant.units - grant.uses.total <= FEW_SHARE * pool.free && pool.grants.at(-1) !== grant;
    if (pool.grants.includes(grant) && !canWait) await syncInBackground(this.#call, this.#holdings, {});
  }
}

/** One try of a sync. */
interface Try {
  askedAt: number;
  /** The call's pool, if it has one. */
  pool: Pool | undefined;
  /** The units that it asks for ahead. */
  wanted: number;
  /** The pools that sent a report. */
  reporters: Pool[];
  /** The pools whose questions end the operations, after the caller's own. */
  askers: Pool[];
  own: Operation | undefined;
}

/** Sends a sync, and gives the answer to the caller's own operation. */
export async function sync(call: Call, holdings: Holdings, plan: SyncPlan): Promise<Answer> {
  const errand = new Sync(call, holdings, plan);
  const { results, degraded } = await keepAlive(Promise.resolve(send(call, errand)));
  return { results: results.slice(errand.ownIndex), degraded };
}

export function syncInBackground(call: Call, holdings: Holdings, plan: SyncPlan): Promise<unknown> {
  return sync(call, holdings, plan).catch(() => {});
}
