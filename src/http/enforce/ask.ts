import type { Decision } from "../../limiter/decision.ts";
import { settingsOf } from "../../limiter/limiter.ts";
import { notify } from "../../limiter/timing.ts";
import { keepAlive } from "../../stores/network/background.ts";
import { isProvisional } from "./charging.ts";
import { ask, type Check, type Exchange } from "./check.ts";
import { hasPenalty, penalise } from "./penalty.ts";

/** A first answer, which commits to nothing: a charge can be given back, and a refusal has no consequence yet. */
export function askFirst(check: Check): Promise<Decision> {
  return ask(check, { isLenient: true });
}

function worthWaiting({ reason, retryAfterMs, rules }: Decision, maxWaitMs: number): boolean {
  if (maxWaitMs === 0 || reason === undefined || reason === "store-error" || retryAfterMs === null) return false;
  // A slot may be free long before its lease ends.
  return retryAfterMs <= maxWaitMs || rules.some(({ algorithm, allowed }) => algorithm === "concurrency" && !allowed);
}

/** The last word on a first answer. A refusal is waited out within `maxWaitMs`, and may otherwise earn a penalty. */
export async function conclude(check: Check, answer: Decision, request: Request): Promise<Decision> {
  const { maxWaitMs } = check.charging;
  if (!worthWaiting(answer, maxWaitMs)) return penalise(check, answer);
  const { signal } = request;
  try {
    return await penalise(check, await ask(check, { isLenient: true, waiting: { maxWaitMs, signal } }));
  } catch (error) {
    // The client has left, and its turn has gone back.
    if (signal.aborted) return answer;
    throw error;
  }
}

async function askAndConclude(check: Check, request: Request): Promise<Decision> {
  const decision = await conclude(check, await askFirst(check), request);
  if (check.event && !check.isSilent) notify(settingsOf(check.limiter)?.onDecision, check.event);
  return decision;
}

/** Decides a request's only check. */
export function decideAlone(check: Check, { request, waitUntil }: Exchange): Promise<Decision> {
  const { limiter, key, call, charging } = check;
  const takesSteps = charging.maxWaitMs > 0 || (isProvisional(charging) && hasPenalty(check));
  if (takesSteps) return keepAlive(askAndConclude(check, request), waitUntil);
  return check.isSilent ? ask(check, {}) : limiter.limit(key, call);
}
