import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { withinTime } from "../../stores/network/call-store.ts";
import { isOutage } from "../../stores/store.ts";
import { type Call, readCall } from "../call.ts";
import type { Decision, Receipt } from "../decision.ts";
import { clockOf, type Target } from "../send.ts";
import { exchangeInBackground, runExchange, suspend } from "./exchange.ts";
import { canBeHeld } from "./options.ts";
import { openPool, type Pool, poolsByGate } from "./pool.ts";
import { spend } from "./spend.ts";

// Local decisions, as the rest of the limiter sees them. docs/local.md has what they guarantee.

function isPlain({ id, cost, limits }: Call): boolean {
  return id === undefined && cost > 0 && canBeHeld(limits.set);
}

/** Allows a call from what the instance holds. Nothing if it has to go to the store. */
export function spendLocally(call: Call): Decision | undefined {
  const now = clockOf(call.settings);
  const opened = isPlain(call) && openPool(call, now);
  if (!opened) return undefined;
  opened.pool.noteDemand(now, call.cost);
  return spend(call, opened.pool, opened.pools, now);
}

/** Waits for the refills that are under way. If the store failed them, it would fail this call too. */
async function awaitRefills({ settings }: Call, pools: Pool[]): Promise<void> {
  const refills = pools.map((pool) => pool.refillUnderWay(clockOf(settings))?.done);
  const outage = (await withinTime(Promise.all(refills), settings.timeoutMs)).find(isOutage);
  if (outage) throw outage;
}

/** Decides a plain call for which the pool has nothing at hand. */
async function takeBeyondPool(call: Call, own: Operation, pool: Pool, pools: Pool[]): Promise<Result | Decision> {
  const now = (): number => clockOf(call.settings);
  const refill = pool.refillUnderWay(now());
  if (refill && refill.unclaimed >= call.cost) {
    refill.unclaimed -= call.cost;
    await awaitRefills(call, [pool]);
    const decision = spend(call, pool, pools, now());
    if (decision) return decision;
  }

  // The instance's own grants must not cause a refusal, still less a penalty.
  const isHolding = (): boolean => pools.some((each) => each.refillUnderWay(now()) || each.held(now()) > 0);
  const wasHolding = pools.some((each) => each.refillUnderWay(now()) || (each !== pool && each.held(now()) > 0));
  const first = wasHolding ? { ...own, blockFor: undefined } : own;
  const wanted = pool.wanted(now(), call.cost);
  const result = (await runExchange({ call, pools, pool, own: first, wanted, emptied: [pool] })) as Result;
  const isFull = result.outcome === "limit" || result.outcome === "frame-limit";
  if (!isFull || !(wasHolding || isHolding())) return result;
  await awaitRefills(call, pools);
  return spend(call, pool, pools, now()) ?? ((await runExchange({ call, pools, pool, own, emptied: pools })) as Result);
}

/** Asks the store, and tells it of what the instance holds. A call may end as a local decision after all. */
export function askWithHoldings(call: Call, own: Operation): Promise<Result | Decision> {
  const opened = canBeHeld(call.limits.set) ? openPool(call, clockOf(call.settings)) : undefined;
  const isTake = own.kind === "take";
  if (opened && isTake && !own.maxWait && isPlain(call)) return takeBeyondPool(call, own, opened.pool, opened.pools);
  const pools = opened?.pools ?? poolsByGate.get(call) ?? [];
  return runExchange({ call, pools, pool: opened?.pool, own, emptied: isTake ? pools : [] }) as Promise<Result>;
}

/** Brings the store up to date, for a call that goes there by another way. */
export function reportHoldings(call: Call): Promise<unknown> | undefined {
  const pools = poolsByGate.get(call);
  return pools && exchangeInBackground({ call, pools, emptied: pools });
}

/** Gives units of a local decision back without a store call, if the store has not yet heard of it. */
export function returnLocally(target: Target, receipt: Receipt, refund: Operation): boolean {
  const units = -(refund.cost ?? 0);
  const holds = ({ grants, slack }: Pool): boolean =>
    slack.uses.takeBack(receipt, units) || grants.some((grant) => grant.carry(receipt, refund));
  return units > 0 && (poolsByGate.get(target) ?? []).some(holds);
}

/** An overrun that has filled the gate stops this instance's local decisions at once. */
export function noteOverrun(target: Target, units: number): void {
  const pools = poolsByGate.get(target) ?? [];
  for (const pool of pools) pool.free -= units;
  if (pools.some(({ free }) => free < 0)) suspend(pools, 0);
}

/** After this instance has blocked or reassigned a key, its calls go to the store. */
export function suspendHoldings(target: Target, durationMs: number): void {
  const { settings, key } = target;
  const now = clockOf(settings);
  // A key that has no pool yet would get slack, also from another limiter of this name.
  if (settings.local?.slack || durationMs > 0) openPool(readCall(settings, key, {}), now);
  suspend(poolsByGate.get(target) ?? [], now + durationMs);
}

export function forgetHoldings(target: Target): void {
  // An empty list has nothing to repay or report when its timers fire.
  poolsByGate.get(target)?.splice(0);
  poolsByGate.delete(target);
}
