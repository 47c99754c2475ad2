import type { Operation } from "../../core/operations.ts";
import { withinTime } from "../../stores/network/call-store.ts";
import { isOutage } from "../../stores/store.ts";
import type { Call } from "../call.ts";
import type { Decision, Receipt } from "../decision.ts";
import { errandFor, type Question, TRY } from "../question.ts";
import { type Answer, failOver } from "../send.ts";
import { clockOf, type Target } from "../target.ts";
import { checkInOf } from "./check-in.ts";
import { amidCrowd } from "./crowd.ts";
import { type Pool, poolFor, poolsOf } from "./pool.ts";
import { spend } from "./spend.ts";
import { sync, syncInBackground } from "./sync.ts";

// Local decisions, as the rest of the limiter sees them. docs/local.md has what they guarantee.

/** The store's answer, or a local decision. */
type Reply = Answer | Decision;

/** Waits for the top-ups that are under way, and then tries the pool again. An outage of theirs is this call's too. */
async function afterTopUps(call: Call, question: Question, own: Pool, pools: Pool[]): Promise<Reply | undefined> {
  const { settings } = call;
  const topUps = Promise.all(pools.map((pool) => pool.topUpUnderWay(clockOf(settings))?.done));
  const errors = await withinTime(topUps, settings.timeoutMs).catch((timeout) => [timeout]);
  const outage = errors.find(isOutage);
  return outage ? failOver(call, errandFor(call, question), outage) : spend(call, own, clockOf(settings));
}

/** Decides a plain call for which the pool has nothing at hand. */
async function takeBeyondPool(call: Call, question: Question, pool: Pool): Promise<Reply> {
  const now = (): number => clockOf(call.settings);
  const topUp = pool.topUpUnderWay(now());
  if (topUp && topUp.unclaimed >= call.cost) {
    topUp.unclaimed -= call.cost;
    const reply = await afterTopUps(call, question, pool, [pool]);
    if (reply) return reply;
  }

  // The instance's own grants must not cause a refusal, still less a penalty.
  const isHolding = (except?: Pool): boolean =>
    poolsOf(call).some((each) => each.topUpUnderWay(now()) || (each !== except && each.held(now()) > 0));
  const wasHolding = isHolding(pool);
  const answer = await sync(call, { question: wasHolding ? TRY : question, grantAbove: 0, returns: "pool" });
  const outcome = answer.results[0]?.outcome;
  const isFull = outcome === "limit" || outcome === "frame-limit";
  if (!isFull || answer.degraded || !(wasHolding || isHolding())) return answer;
  return (await afterTopUps(call, question, pool, poolsOf(call))) ?? sync(call, { question, returns: "all" });
}

/** Decides a plain call of a limiter with slack. */
function takeWithSlack(call: Call, question: Question, pool: Pool, now: number): Reply | Promise<Reply> {
  const { settings, key, cost } = call;
  const checkIn = checkInOf(settings);
  const spendNow = (): Decision | undefined => spend(call, pool, clockOf(settings));
  const askStore = (): Promise<Reply> =>
    takeBeyondPool(call, question, pool).catch((error) => {
      if (!isOutage(error) || checkIn.hasAnswer) throw error;
      // The whole store is down and not just the check-in's gate, so it is no use to keep slack back.
      checkIn.isBlind = false;
      return spendNow() ?? Promise.reject(error);
    });
  checkIn.count(pool, cost);
  const answered = checkIn.attend(settings, key, now);
  return answered ? answered.then(() => spendNow() ?? askStore()) : (spend(call, pool, now) ?? askStore());
}

/** Decides from what the instance holds if it can, and else asks the store, which it also tells of that. */
export function askWithHoldings(call: Call, question: Question): Reply | Promise<Reply> {
  const { settings, cost, id } = call;
  const now = clockOf(settings);
  const isTake = question.kind === "take";
  const pool = isTake && question.maxWait === 0 && !id && cost > 0 && poolFor(call, now);
  if (!pool) return sync(call, { question, returns: isTake ? "all" : undefined });
  pool.noteDemand(now, cost);
  if (settings.slack) return takeWithSlack(call, question, pool, now);
  const askStore = (): Promise<Reply> => takeBeyondPool(call, question, pool);
  return spend(call, pool, now) ?? (settings.fair ? amidCrowd(call, pool, askStore) : askStore());
}

/** The unused units of this instance's grants, which the store counts as spent. */
export function heldFor(call: Call): number {
  return poolsOf(call).reduce((units, pool) => units + pool.held(clockOf(call.settings)), 0);
}

/** Brings the store up to date, for a call that goes there by another way. */
export function reportHoldings(call: Call): Promise<unknown> | undefined {
  return poolsOf(call).length > 0 ? syncInBackground(call, { returns: "all" }) : undefined;
}

/** Gives units of a local decision back without a store call, if the store has not yet heard of it. */
export function refundLocally(target: Target, receipt: Receipt, refund: Operation): boolean {
  const units = -(refund.cost ?? 0);
  const holds = ({ grants, slack }: Pool): boolean =>
    slack.uses.takeBack(receipt, units) || grants.some((grant) => grant.carry(receipt, refund));
  return units > 0 && poolsOf(target).some(holds);
}
