import type { Operation } from "../../core/operations.ts";
import { withinTime } from "../../stores/network/call-store.ts";
import { isOutage } from "../../stores/store.ts";
import type { Call } from "../call.ts";
import type { Decision, Receipt } from "../decision.ts";
import { type Answer, type Errand, failOver, send } from "../send.ts";
import { clockOf, type Target } from "../target.ts";
import { checkInOf } from "./check-in.ts";
import { amidCrowd } from "./crowd.ts";
import { findHoldings, type Holdings, openHoldings } from "./holdings.ts";
import { canBeHeld } from "./options.ts";
import type { Pool } from "./pool.ts";
import { spend } from "./spend.ts";
import { sync, syncInBackground } from "./sync.ts";

// Local decisions, as the rest of the limiter sees them. docs/local.md has what they guarantee.

/** The store's answer, or a local decision. */
type Reply = Answer | Decision;

/** Waits for the top-ups that are under way, and gives the outage that any has met, which this call would meet too. */
function awaitTopUps({ settings }: Call, pools: Pool[]): Promise<unknown> {
  const topUps = Promise.all(pools.map((pool) => pool.topUpUnderWay(clockOf(settings))?.done));
  return withinTime(topUps, settings.timeoutMs).then(
    (errors) => errors.find(isOutage),
    (timeout) => timeout,
  );
}

/** Decides a plain call for which the pool has nothing at hand. */
async function takeBeyondPool(call: Call, own: Errand, pool: Pool, holdings: Holdings): Promise<Reply> {
  const now = (): number => clockOf(call.settings);
  async function afterTopUps(pools: Pool[]): Promise<Reply | undefined> {
    const outage = await awaitTopUps(call, pools);
    return outage ? failOver(call, own, outage) : spend(call, pool, holdings, now());
  }

  const toppedUp = pool.claimTopUp(call.cost, now()) && (await afterTopUps([pool]));
  if (toppedUp) return toppedUp;

  // The instance's own grants must not cause a refusal, still less a penalty.
  const isHolding = (except?: Pool): boolean =>
    holdings.pools.some((each) => each.topUpUnderWay(now()) || (each !== except && each.held(now()) > 0));
  const wasHolding = isHolding(pool);
  const lenient: Errand = {
    store: own.store,
    operations: (isSecond) => own.operations(isSecond).map((take) => ({ ...take, blockFor: undefined })),
  };
  const answer = await sync(call, holdings, { own: wasHolding ? lenient : own, grantAbove: 0, returns: "pool" });
  const outcome = answer.results[0]?.outcome;
  const isFull = outcome === "limit" || outcome === "frame-limit";
  if (!isFull || answer.degraded || !(wasHolding || isHolding())) return answer;
  return (await afterTopUps(holdings.pools)) ?? sync(call, holdings, { own, returns: "all" });
}

/** Decides a plain call of a limiter with slack. */
function takeWithSlack(call: Call, own: Errand, pool: Pool, holdings: Holdings, now: number): Reply | Promise<Reply> {
  const { settings, key, cost } = call;
  const checkIn = checkInOf(settings);
  const spendNow = (): Decision | undefined => spend(call, pool, holdings, clockOf(settings));
  const askStore = (): Promise<Reply> =>
    takeBeyondPool(call, own, pool, holdings).catch((error) => {
      if (!isOutage(error) || checkIn.hasAnswer) throw error;
      // The whole store is down and not just the check-in's gate, so it is no use to keep slack back.
      checkIn.isBlind = false;
      return spendNow() ?? Promise.reject(error);
    });
  checkIn.count(pool, cost);
  const answered = checkIn.attend(settings, key, now);
  return answered ? answered.then(() => spendNow() ?? askStore()) : (spend(call, pool, holdings, now) ?? askStore());
}

/** Decides from what the instance holds if it can, and else asks the store, which it also tells of that. */
export function askWithHoldings(
  call: Call,
  own: Errand,
  { kind, maxWait }: { kind: "take" | "peek"; maxWait: number },
): Reply | Promise<Reply> {
  const { settings, cost, id, limits } = call;
  const holdings = canBeHeld(limits.set) ? openHoldings(call) : findHoldings(call);
  if (!holdings) return send(call, own);
  const now = clockOf(settings);
  const isPlain = kind === "take" && maxWait === 0 && id === undefined && cost > 0;
  const pool = isPlain && holdings.poolFor(call, now);
  if (!pool) return sync(call, holdings, { own, returns: kind === "take" ? "all" : undefined });
  pool.noteDemand(now, cost);
  if (settings.local?.slack) return takeWithSlack(call, own, pool, holdings, now);
  const askStore = (): Promise<Reply> => takeBeyondPool(call, own, pool, holdings);
  return spend(call, pool, holdings, now) ?? (settings.fair ? amidCrowd(call, pool, askStore) : askStore());
}

/** Brings the store up to date, for a call that goes there by another way. */
export function reportHoldings(call: Call): Promise<unknown> | undefined {
  const holdings = findHoldings(call);
  return holdings && syncInBackground(call, holdings, { returns: "all" });
}

/** Gives units of a local decision back without a store call, if the store has not yet heard of it. */
export function refundLocally(target: Target, receipt: Receipt, refund: Operation): boolean {
  const units = -(refund.cost ?? 0);
  const holds = ({ grants, slack }: Pool): boolean =>
    slack.uses.takeBack(receipt, units) || grants.some((grant) => grant.carry(receipt, refund));
  return units > 0 && (findHoldings(target)?.pools.some(holds) ?? false);
}
