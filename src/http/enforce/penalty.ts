import type { CallOptions } from "../../limiter/call.ts";
import type { Cost } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
import { Limiter, settingsOf } from "../../limiter/limiter.ts";
import { confirmedName } from "../../limiter/manage.ts";
import type { Settings } from "../../limiter/options.ts";
import { Recent } from "../../support/recent.ts";
import { isProvisional } from "./charging.ts";
import { ask, type Check, type DecidedCheck } from "./check.ts";

// Under `count` or `settle` a charge is only a deposit, and a gate that is full of deposits proves no offence: six right
// passwords at once would fill it. No one instance knows of all the deposits, so a second gate in the store counts the
// charges that stayed, and only that gate can earn the penalty.

const confirmers = new WeakMap<Limiter, Limiter>();

/** The limiter of the second gate. */
export function confirmed(limiter: Limiter): Limiter {
  let second = confirmers.get(limiter);
  if (!second) {
    const { options, name, store } = settingsOf(limiter) as Settings;
    const { onDecision, penalty, adaptive, shadow, local, ...kept } = options;
    second = new Limiter({ ...kept, store, name: confirmedName(name) });
    confirmers.set(limiter, second);
  }
  return second;
}

/** The second gate has no assignment of its own, so each call to it brings the limits of the first. */
function underSameLimits({ call }: Check, { assignment }: Decision): CallOptions {
  const { tier, rules, startDay = call.startDay } = assignment ?? {};
  return (tier ?? rules) === undefined ? { ...call, startDay } : { ...call, tier, rules, startDay };
}

/** The gates that refused a request while deposits were open, and until when that refusal held. */
const suspects = new Recent<number>(1000);
const keyOf = ({ event, key }: Check): string => event?.key ?? key;
const gateOf = (check: Check): string => `${check.limiter.name} ${keyOf(check)}`;

/** How much the two gates' times of recovery may differ, for one history. */
const TOLERANCE_MS = 1000;

export function hasPenalty({ limiter }: Pick<Check, "limiter">): boolean {
  return settingsOf(limiter)?.penalty !== undefined;
}

async function isOffence(check: Check, refusal: Decision): Promise<boolean> {
  if (!isProvisional(check.charging)) return true;
  const asked = Date.now();
  suspects.set(gateOf(check), asked + (refusal.retryAfterMs ?? 0));
  const { allowed, reason, resetAfterMs } = await confirmed(check.limiter).peek(
    keyOf(check),
    underSameLimits(check, refusal),
  );
  // If it recovers well before the first gate, it holds what an operator has since reset.
  const current = resetAfterMs + (Date.now() - asked) + TOLERANCE_MS >= refusal.resetAfterMs;
  return !allowed && reason !== "store-error" && current;
}

/** Starts the penalty that a refusal from a lenient `ask` deserves, if any, and gives the decision that stands. */
export async function penalise(check: Check, refusal: Decision): Promise<Decision> {
  const reason = refusal.shadow ?? refusal.reason;
  if (!hasPenalty(check) || (reason !== "limit" && reason !== "frame-limit")) return refusal;
  if (!(await isOffence(check, refusal))) return refusal;
  // Asking again leaves it to the store, which starts the penalty only if the gate is still full.
  return ask(check, {});
}

/** Notes that a deposit has become a charge of `cost`. If that proves an earlier refusal an offence, the penalty starts. */
export async function confirm(check: DecidedCheck, cost: Cost): Promise<void> {
  const key = keyOf(check);
  const call = underSameLimits(check, check.decision);
  const limiter = confirmed(check.limiter);
  const decision = await limiter.limit(key, call);
  await Promise.all([limiter.settle(decision, cost), limiter.release(decision)]);
  if ((suspects.get(gateOf(check)) ?? 0) <= Date.now() || (await limiter.peek(key, call)).allowed) return;
  suspects.delete(gateOf(check));
  await check.limiter.refund(await ask(check, {}));
}

/** Notes that a deposit went back, so a refusal that it helped to cause was no offence. */
export function acquit(check: Check): void {
  suspects.delete(gateOf(check));
}
