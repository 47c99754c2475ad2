import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { keepAlive, unref } from "../../stores/network/background.ts";
import { type Call, followAssignment, rulesNow } from "../call.ts";
import { operationOf, type Question } from "../question.ts";
import { type Answer, type Errand, send } from "../send.ts";
import { clockOf } from "../target.ts";
import { Grant } from "./grant.ts";
import { announceChange } from "./notices.ts";
import { type Pool, poolFor, poolsOf } from "./pool.ts";

// A sync is one store call with all that an instance has to say of a key: the grants that it is done with, the slack
// that it has used, the caller's own operation, and the request for a next grant.

/** The share of what is free that nobody will miss for another grant's life. */
const FEW_SHARE = 0.02;

export interface SyncPlan {
  /** The caller's own. Absent in the background. */
  question?: Question;
  /** It asks for a grant if the call's pool wants more than this. */
  grantAbove?: number;
  /** Whose grants go back even if they are still good: those of the call's pool, or all. */
  returns?: "pool" | "all";
}

/** Takes the grants that have ended out of a pool, or all of them, and gives what the store has to hear of them. */
function repayments({ settings }: Call, pool: Pool, returnsAll: boolean, now: number): Operation[] {
  const ended = pool.grants.filter((grant) => returnsAll || grant.left(now) === 0);
  pool.grants = pool.grants.filter((grant) => !ended.includes(grant));
  return ended.flatMap((grant) => grant.repayment(rulesNow(settings, pool.limits.set), now));
}

/** Asks where the gate stands for a pool, and for a grant of up to `most` units. */
function lookFor(call: Call, pool: Pool, most: number): Operation {
  const { settings, limits, cost, grantKeep = pool.keep } = call;
  const rules = rulesNow(settings, pool.limits.set);
  const peek: Operation = { kind: "peek", rules, cost: 1, keep: grantKeep || undefined, terms: limits.terms };
  return most > 0 ? { ...peek, kind: "borrow", cost, most, life: pool.grantLife, blockFor: settings.penalty } : peek;
}

/** Holds a grant until its end. If few of its units are then unused, it waits to go back with a newer one. */
async function holdGrant(call: Call, pool: Pool, result: Result, askedAt: number): Promise<void> {
  const syncNow = (): Promise<unknown> => syncInBackground(call, {});
  const grant = new Grant(result, askedAt, syncNow);
  pool.grants.push(grant);
  const lifeMs = Math.max(0, grant.endsAt - clockOf(call.settings));
  await new Promise((resolve) => unref(setTimeout(resolve, lifeMs)));
  grant.endsAt = 0;
  const canWait = grant.units - grant.uses.total <= FEW_SHARE * pool.free && pool.grants.at(-1) !== grant;
  if (pool.grants.includes(grant) && !canWait) await syncNow();
}

function learn(call: Call, pool: Pool | undefined, result: Result | undefined, askedAt: number): void {
  if (!pool || !result || result.outcome === "reassigned") return;
  const now = clockOf(call.settings);
  if (result.openAt > result.now) for (const each of poolsOf(call)) each.suspend(now);
  pool.learn(result, askedAt, now, call.settings.slack);
  if (result.granted) keepAlive(holdGrant(call, pool, result, askedAt));
}

function announcePenalty(call: Call, { blockFor }: Operation, { outcome, now, openAt }: Result): void {
  const hasBegun = blockFor && outcome !== "blocked" && openAt >= now + blockFor;
  if (hasBegun && call.settings.slack) keepAlive(announceChange(call, { kind: "block", rules: [], blockFor }));
}

/** Gives the operations of one try, and sets the errand's `ended` to take in their results. */
function startTry(call: Call, errand: Errand, plan: SyncPlan, own: Operation[]): Operation[] {
  const { settings, cost } = call;
  const { question, returns, grantAbove = Number.POSITIVE_INFINITY } = plan;
  const askedAt = clockOf(settings);
  const ownPool = poolFor(call, askedAt);
  const wish = ownPool?.wanted(askedAt, cost) ?? 0;
  const [news, looks]: [Operation[], Operation[]] = [[], []];
  const endings: NonNullable<Errand["ended"]>[] = [];

  for (const pool of poolsOf(call)) {
    news.push(...repayments(call, pool, returns === "all" || (returns === "pool" && pool === ownPool), askedAt));
    const report = pool.slack.startReport(askedAt, rulesNow(settings, pool.limits.set));
    const wanted = pool === ownPool && wish > grantAbove ? wish : 0;
    if (report) news.push(report);
    // No new slack is given without a look at the gate that has the report in it.
    if (!report && !wanted) continue;
    const place = looks.push(lookFor(call, pool, wanted)) - 1;
    const endTopUp = pool.expectTopUp(wanted + settings.slack, askedAt + settings.timeoutMs);
    endings.push((results, error) => {
      const result = results.at(place - looks.length);
      learn(call, pool, result, askedAt);
      if (report) pool.slack.endReport(!error && result?.outcome !== "overloaded");
      if (wanted && !result?.granted) pool.noteNoGrant(askedAt, error !== undefined);
      endTopUp(error);
    });
  }

  const costInFlight = question?.kind === "take" ? cost : 0;
  if (ownPool) ownPool.costInFlight += costInFlight;
  errand.ended = (results, error) => {
    const ownResult = question && results[news.length];
    if (ownPool) ownPool.costInFlight -= costInFlight;
    learn(call, ownPool, ownResult, askedAt);
    if (ownPool && ownResult) announcePenalty(call, own[0] as Operation, ownResult);
    for (const end of endings) end(results, error);
  };
  return [...news, ...own, ...looks];
}

/** Sends a sync, and gives the answer to the caller's own operation. */
export async function sync(call: Call, plan: SyncPlan): Promise<Answer> {
  const { question } = plan;
  let ownIndex = 0;
  const errand: Errand = {
    store: question ? "either" : "first",
    inBackground: !question,
    operations(isSecond: boolean): Operation[] {
      followAssignment(call);
      const own = question ? [operationOf(call, question)] : [];
      const operations = isSecond ? own : startTry(call, errand, plan, own);
      ownIndex = operations.indexOf(own[0] as Operation);
      return operations;
    },
  };
  const { results, degraded } = await keepAlive(Promise.resolve(send(call, errand)));
  return { results: results.slice(ownIndex), degraded };
}

export function syncInBackground(call: Call, plan: SyncPlan): Promise<unknown> {
  return sync(call, plan).catch(() => {});
}
