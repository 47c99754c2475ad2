import type { Decision } from "../../limiter/decision.ts";
import { settingsOf } from "../../limiter/limiter.ts";
import { clockOf } from "../../limiter/send.ts";
import { notify } from "../../limiter/timing.ts";
import { type Check, type Exchange, keptAlive } from "./check.ts";
import { hasPenalty, lenient, penalise } from "./penalty.ts";
import { isProvisional } from "./terms.ts";

/** A first answer, which commits to nothing: a charge can be given back, and a refusal has no consequence yet. */
export function ask({ limiter, key, call }: Check): Promise<Decision> {
  return lenient(limiter).limit(key, call);
}

function worthWaiting({ reason, retryAfterMs, rules }: Decision, maxWaitMs: number): boolean {
  if (maxWaitMs === 0 || reason === undefined || reason === "store-error" || retryAfterMs === null) return false;
  // A slot may be free long before its lease ends.
  return retryAfterMs <= maxWaitMs || rules.some(({ algorithm, allowed }) => algorithm === "concurrency" && !allowed);
}

/** The last word on a first answer. A refusal is waited out if the terms allow that, and may otherwise earn a penalty. */
export async function conclude(check: Check, answer: Decision, request: Request): Promise<Decision> {
  const { maxWaitMs } = check.terms;
  if (!worthWaiting(answer, maxWaitMs)) return penalise(check, answer);
  const { signal } = request;
  try {
    return await penalise(check, await lenient(check.limiter).wait(check.key, { ...check.call, maxWaitMs, signal }));
  } catch (error) {
    // The client has left, and its turn has gone back.
    if (signal.aborted) return answer;
    throw error;
  }
}

async function askAndConclude(check: Check, request: Request): Promise<Decision> {
  const decision = await conclude(check, await ask(check), request);
  const settings = settingsOf(check.limiter);
  if (settings?.onDecision) {
    const { cost = 1, tier } = check.call;
    notify(settings.onDecision, {
      name: settings.name,
      key: check.key,
      cost: typeof cost === "number" ? cost : 1,
      tier,
      time: clockOf(settings),
      decision,
    });
  }
  return decision;
}

/** Decides a request's only check. */
export function decideAlone(check: Check, exchange: Exchange): Promise<Decision> {
  const { limiter, key, call, terms } = check;
  const takesSteps = terms.maxWaitMs > 0 || (isProvisional(terms) && hasPenalty(check));
  return takesSteps ? keptAlive(askAndConclude(check, exchange.request), exchange) : limiter.limit(key, call);
}
