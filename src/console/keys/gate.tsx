import type { JSX } from "preact";
import type { GateState, Policy } from "../api.ts";
import { useElapsed } from "../hooks/elapsed.ts";
import { amount, assigned, countdown, shortKey } from "../words.ts";
import { Rule } from "./rule.tsx";

function verdictOf({ allowed, reason }: GateState): string {
  if (allowed) return "Open";
  return reason === "blocked" ? "Blocked" : "Full";
}

function detailOf(
  { allowed, reason, remaining, retryAfterMs, rule: tightest, rules }: GateState,
  elapsed: number,
): string {
  if (rules.length === 0) return "No rules apply.";
  if (allowed) return `${amount(remaining, rules.find(({ name }) => name === tightest)?.unit)} left.`;
  if (retryAfterMs === null) return "No call can fit.";
  const wait = countdown(retryAfterMs - elapsed);
  if (reason === "frame-limit") return `This frame is full. The next call fits in ${wait}.`;
  if (reason !== "blocked") return `The next call fits in ${wait}.`;
  // The wait is the block's own only where no rule holds a call up for as long.
  const own = rules.every((rule) => (rule.retryAfterMs ?? 0) < retryAfterMs);
  return own ? `${wait} left.` : `Also at its limit. The next call fits in ${wait}.`;
}

/** Why these rules are the ones that are drawn. Only an assignment is sure to hold for every call. */
function sourceOf({ assignment, tier, now }: GateState, { tiers }: Policy): string {
  if (assignment) {
    const end =
      assignment.until === undefined ? "until it is removed" : `for ${countdown(assignment.until - now)} more`;
    return `Assigned ${assigned(assignment)}, ${end}.`;
  }
  if (tier !== undefined) return `Tier ${tier} applies, unless a request chooses another.`;
  return tiers.length > 0 ? "The policy's own rules apply, unless a request chooses a tier." : "";
}

/** The state of a gate, which moves on between polls by the store's clock. */
export function Gate({ state, policy, stale }: { state: GateState; policy: Policy; stale: boolean }): JSX.Element {
  const elapsed = useElapsed(state, stale);
  return (
    <div id="gate" class={stale ? "stale" : ""} data-verdict={verdictOf(state)}>
      <div class="standing">
        <p class="verdict">
          <strong id="verdict" class="pill" role="status">
            {verdictOf(state)}
          </strong>
          <span>{detailOf(state, elapsed)}</span>
        </p>
        <p id="applies" class={state.assignment ? "assigned" : "soft"}>
          {sourceOf(state, policy)}
        </p>
      </div>
      {state.key?.includes("#") && (
        <p id="listed-as" class="soft">
          The logs and the lists show this key as <code title={state.key}>{shortKey(state.key)}</code>
        </p>
      )}
      {policy.local && (
        <p id="local" class="soft">
          This is the store's view of a local policy. Units that isolates hold count as used, and calls on slack show
          only once they are reported.
        </p>
      )}
      {state.rules.map((rule) => (
        <Rule key={rule.name} rule={rule} polledAt={state.now} elapsed={elapsed} />
      ))}
    </div>
  );
}
