import { warnOnce } from "../input/warn.ts";
import { isUnits } from "../limiter/cost.ts";
import { UNITS } from "../llm/charge.ts";
import type { GatewayEnv } from "./bindings.ts";
import { canDecideLocally, type Policy } from "./config/policy.ts";

// Options that are valid, but that nothing can bring into play.

/** Without the admin token no key can be assigned a tier, so traffic gets only those that `tier` chooses. */
function warnOfIdleTiers({ name, settings, tier }: Policy): void {
  const idle = [...settings.tiers.keys()].filter((each) => !tier.names.includes(each));
  if (idle.length === 0) return;
  warnOnce(
    `no request can get the tiers ${idle.join(", ")} of the policy ${name}. Choose them with its tier, ` +
      "or set the secret EDGEGATE_ADMIN_TOKEN and assign them to keys.",
  );
}

function warnOfIdleUnits({ name, settings, cost, charging: { settle, estimator } }: Policy): void {
  if (typeof cost === "function" || settle?.reader) return;
  const charged = estimator
    ? UNITS
    : [...Object.keys(isUnits(cost) ? cost : {}), ...(settle?.headers ?? []).map(([unit]) => unit)];
  const idle = [...new Set(settings.units)].filter((unit) => !charged.includes(unit));
  if (idle.length === 0) return;
  warnOnce(
    `no request is charged the ${idle.join(" and ")} that the policy ${name} limits. ${estimator ? `llm charges ${UNITS.join(", ")}` : "Give it cost or settle"}.`,
  );
}

export function warnOfIdleOptions(policy: Policy, env: GatewayEnv): void {
  // A caller of the API brings its own tier and cost.
  if (policy.paths.length > 0 || !env.EDGEGATE_TOKEN) {
    if (!env.EDGEGATE_ADMIN_TOKEN) warnOfIdleTiers(policy);
    warnOfIdleUnits(policy);
  }
  if (policy.settings.local && !canDecideLocally(policy))
    warnOnce(`local does nothing in the policy ${policy.name}, whose rules have a unit or concurrency. Leave it out.`);
}
