import { settingsOf } from "../../limiter/limiter.ts";
import { corsHeaders } from "../cors.ts";
import { withHeaders } from "../edit-headers.ts";
import type { Check, Exchange } from "./check.ts";
import type { Estimate } from "./estimate.ts";

function withEstimate(check: Check, { cost, settle, refuse }: Estimate): Check {
  const { call, charging } = check;
  return {
    ...check,
    call: { ...call, cost },
    charging: { ...charging, refuse, settle: { headers: [], reader: settle } },
  };
}

/** The checks once their estimators have seen the request, and any new body for it; or else an estimator's refusal. */
export async function estimateAll(
  checks: Check[],
  { request, args }: Exchange,
): Promise<{ checks: Check[]; body: Uint8Array | undefined } | Response> {
  const estimated: Check[] = [];
  let body: Uint8Array | undefined;
  for (const check of checks) {
    const { limiter, call, charging } = check;
    const estimate = limiter.enabled && (await charging.estimator?.({ request, args, limiter, tier: call.tier }));
    if (estimate && "cost" in estimate) {
      estimated.push(withEstimate(check, estimate));
      body ??= estimate.body;
    } else if (estimate && !settingsOf(limiter)?.shadow)
      return withHeaders(estimate, corsHeaders(request, charging.refusal.cors, []));
    else estimated.push(check);
  }
  // The caller is the same, whichever policy refuses it.
  const refuse = estimated.find(({ charging }) => charging.refuse)?.charging.refuse;
  return { checks: estimated.map((check) => ({ ...check, charging: { refuse, ...check.charging } })), body };
}
