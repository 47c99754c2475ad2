import type { CallOptions } from "../../limiter/call.ts";
import type { Cost } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
import { type Limiter, settingsOf } from "../../limiter/limiter.ts";
import { variant } from "../../limiter/variant.ts";
import { MAX_NAME } from "../../stores/store.ts";
import type { Check, DecidedCheck } from "./check.ts";
import { Recent } from "./recent.ts";
import { isProvisional } from "./terms.ts";

/** Tells no hook, for a decision that may not be the last word. */
export const silent = variant(() => ({ onDecision: undefined }));

/** Tells no hook and starts no penalty. */
export const lenient = variant(() => ({ onDecision: undefined, penalty: undefined }));

// Under `count` or `settle` a charge is only a deposit, and a gate that is full of deposits proves no offence: six right
// passwords at once would fill it. No one instance knows of all the deposits, so a second gate in the store counts the
// charges that stayed, and only that gate can earn the penalty.

const confirmed = variant(({ name }) => ({
  name: `${name.slice(0, MAX_NAME - 10)}#confirmed`,
  onDecision: undefined,
  penalty: undefined,
  adaptive: undefined,
  shadow: undefined,
  local: undefined,
}));

/** The second gate has no assignment of its own, so each call to it brings the limits of the first. */
function underSameLimits({ call }: Check, { assignment }: Decision): CallOptions {
  return assignment ? { ...call, tier: assignment.tier, rules: assignment.rules } : call;
}

/** The gates that refused a request while deposits were open, and until when that refusal held. */
const suspects = new Recent<number>(1000);
const gateOf = ({ limiter, key }: Check): string => `${limiter.name} ${key}`;

/** How much the two gates' times of recovery may differ, for one history. */
const TOLERANCE_MS = 1000;

export function hasPenalty({ limiter }: Pick<Check, "limiter">): boolean {
  return settingsOf(limiter)?.penalty !== undefined;
}

async function isOffence(check: Check, refusal: Decision): Promise<boolean> {
  if (!isProvisional(check.terms)) return true;
  const asked = Date.now();
  suspects.set(gateOf(check), asked + (refusal.retryAfterMs ?? 0));
  const { allowed, reason, resetAfterMs } = await confirmed(check.limiter).peek(
    check.key,
    underSameLimits(check, refusal),
  );
  // If it recovers well before the first gate, it holds what an operator has since reset.
  const current = resetAfterMs + (Date.now() - asked) + TOLERANCE_MS >= refusal.resetAfterMs;
  return !allowed && reason !== "store-error" && current;
}

/** Starts the penalty that a refusal from the `lenient` limiter deserves, if any, and gives the decision that stands. */
export async function penalise(check: Check, refusal: Decision): Promise<Decision> {
  const reason = refusal.shadow ?? refusal.reason;
  if (!hasPenalty(check) || (reason !== "limit" && reason !== "frame-limit")) return refusal;
  if (!(await isOffence(check, refusal))) return refusal;
  // Asking again leaves it to the store, which starts the penalty only if the gate is still full.
  return silent(check.limiter).limit(check.key, check.call);
}

/** Notes that a deposit has become a charge of `cost`. If that proves an earlier refusal an offence, the penalty starts. */
export async function confirm(check: DecidedCheck, cost: Cost): Promise<void> {
  const { key } = check;
  const call = underSameLimits(check, check.decision);
  const limiter = confirmed(check.limiter);
  const decision = await limiter.limit(key, call);
  await Promise.all([limiter.settle(decision, cost), limiter.release(decision)]);
  if ((suspects.get(gateOf(check)) ?? 0) <= Date.now() || (await limiter.peek(key, call)).allowed) return;
  suspects.delete(gateOf(check));
  const strict = silent(check.limiter);
  await strict.refund(await strict.limit(key, check.call));
}

/** Goes with a reset of the key, so that what it used before proves no offence afterwards. */
export async function forgetConfirmed(limiter: Limiter, key: string): Promise<void> {
  if (hasPenalty({ limiter })) await confirmed(limiter).reset(key);
}

/** Notes that a deposit went back, so a refusal that it helped to cause was no offence. */
export function acquit(check: Check): void {
  suspects.delete(gateOf(check));
}
