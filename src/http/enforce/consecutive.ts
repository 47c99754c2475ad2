import { forgetUsage } from "../../limiter/forget.ts";
import { type Limiter, settingsOf } from "../../limiter/limiter.ts";
import type { DecidedCheck } from "./check.ts";
import { amountOf } from "./corrected.ts";
import { confirmed, hasPenalty } from "./penalty.ts";

/** Whether the gate held more than the request's own charge. Most logins follow no failure, and need no more calls. */
function followsOthers({ decision, call }: DecidedCheck): boolean {
  if (decision.local) return true;
  return decision.rules.some(
    ({ limit, remaining, unit }) => limit - remaining > amountOf(call.cost ?? 1, unit) || remaining === 0,
  );
}

/** Forgets the failures that came before a success, also in the gate that proves an offence. */
export async function forgetFailures(check: DecidedCheck): Promise<void> {
  const { limiter, decision } = check;
  const { receipt } = decision;
  if (!receipt || !followsOthers(check)) return;
  const forget = (each: Limiter): Promise<void> | undefined => {
    const settings = settingsOf(each);
    return settings && forgetUsage(settings, receipt);
  };
  await Promise.all([forget(limiter), hasPenalty(check) && forget(confirmed(limiter))]);
}
