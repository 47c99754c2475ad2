import { MAX } from "../core/math.ts";
import type { Result } from "../core/result.ts";
import { type Call, chargedDecision, isUnlimited, strayUnitOf } from "./call.ts";
import { type Decision, decisionWithoutRules, toDecision } from "./decision.ts";
import { askWithHoldings, heldFor } from "./local/index.ts";
import { asEstimate } from "./local/spend.ts";
import { decideWithoutStore } from "./outage.ts";
import { errandFor, PEEK, type Question } from "./question.ts";
import { type Answer, send } from "./send.ts";

/** Makes one decision. It is no promise if the answer is at hand. */
export function decide(call: Call, question: Question): Decision | Promise<Decision> {
  if (isUnlimited(call)) return decisionWithoutRules();
  const answer = call.settings.local ? askWithHoldings(call, question) : send(call, errandFor(call, question));
  if (!(answer instanceof Promise)) return conclude(call, question, answer);
  return answer.then(
    (answer) => conclude(call, question, answer),
    async (error) => inShadow(call, await decideWithoutStore(call, error)),
  );
}

/** Refuses a unit that no rule has. The key may have an assignment with that unit, so the gate is asked first. */
export async function checkUnits(call: Call): Promise<void> {
  const { degraded } = await decide(call, PEEK);
  const stray = strayUnitOf(call);
  if (stray && !degraded) throw stray;
}

function conclude(call: Call, { kind }: Question, answer: Answer | Decision): Decision {
  if (!("results" in answer)) return inShadow(call, answer);
  const { results, degraded } = answer;
  const result = results[0] as Result;
  const decision =
    kind === "take"
      ? chargedDecision(call, result, degraded)
      : { ...toDecision(result, call.limits.set, call.limits.assignment), degraded };
  if (!call.settings.local) return inShadow(call, decision);
  // A take has handed this instance's grants back first.
  return inShadow(call, asEstimate(decision, MAX, kind === "take" || degraded ? 0 : heldFor(call)));
}

/** Lets the call through if its limiter is only on trial. */
function inShadow({ settings }: Call, decision: Decision): Decision {
  if (!settings.shadow) return decision;
  const { reason, ...rest } = decision;
  return { ...rest, allowed: true, retryAfterMs: 0, shadow: reason ?? "allowed" };
}
