import { isUnits } from "../limiter/cost.ts";
import { UNITS } from "../llm/charge.ts";
import { canDecideLocally, type Policy } from "./config/policy.ts";

// Options that are valid, but that nothing can bring into play.

/** Without the admin token no key can be assigned a tier, so traffic gets only those that `tier` chooses. */
function idleTiers({ name, settings, tier }: Policy): string | undefined {
  const idle = [...settings.tiers.keys()].filter((each) => !tier.names.includes(each));
  if (idle.length === 0) return;
  return (
    `no request can get the tiers ${idle.join(", ")} of the policy ${name}. Choose them with its tier, ` +
    "or set the secret EDGEGATE_ADMIN_TOKEN and assign them to keys."
  );
}

function idleUnits({ name, settings, cost, charging: { settle, estimator } }: Policy): string | undefined {
  if (typeof cost === "function" || settle?.reader) return;
  const charged = estimator
    ? UNITS
    : [...Object.keys(isUnits(cost) ? cost : {}), ...(settle?.headers ?? []).map(([unit]) => unit)];
  const idle = [...new Set(settings.units)].filter((unit) => !charged.includes(unit));
  if (idle.length === 0) return;
  const mend = estimator ? `llm charges ${UNITS.join(", ")}` : "Give it cost or settle";
  return `no request is charged the ${idle.join(" and ")} that the policy ${name} limits. ${mend}.`;
}

function idleBudget({ name, settings, given: { llm } }: Policy): string | undefined {
  const lacksPrices = llm === true || (typeof llm === "object" && !llm.prices);
  if (!lacksPrices || !settings.units.includes("$")) return;
  return `the policy ${name} has a rule in dollars and no prices, so that rule refuses every model. Give llm.prices.`;
}

function idleLocal(policy: Policy): string | undefined {
  if (!policy.settings.local || canDecideLocally(policy)) return;
  return `local does nothing in the policy ${policy.name}, whose rules have a unit or concurrency. Leave it out.`;
}

/** The warnings about a policy, given which of the API's tokens are set. */
export function idleOptionsOf(policy: Policy, tokens: { plain: boolean; admin: boolean }): string[] {
  // A caller of the API brings its own tier and cost.
  const isForApi = policy.paths.length === 0 && tokens.plain;
  const ofTraffic = isForApi
    ? []
    : [tokens.admin ? undefined : idleTiers(policy), idleUnits(policy), idleBudget(policy)];
  return [...ofTraffic, idleLocal(policy)].filter((warning) => warning !== undefined);
}
