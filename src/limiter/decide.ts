import { MAX } from "../core/math.ts";
import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { type Call, chargedDecision, isUnlimited, operationFor, strayUnitOf } from "./call.ts";
import { type Decision, decisionWithoutRules, toDecision } from "./decision.ts";
import { askWithHoldings } from "./local/index.ts";
import { asEstimate } from "./local/spend.ts";
import { decideWithoutStore } from "./outage.ts";
import { type Answer, type Errand, send } from "./send.ts";

/** What is asked of the gate. */
export interface Question {
  kind: "take" | "peek";
  /** How far ahead it may reserve. */
  maxWait: number;
  /** Whether a refusal starts the limiter's penalty. */
  isOffence: boolean;
}

export const LIMIT: Question = { kind: "take", maxWait: 0, isOffence: true };
export const LAST_TRY: Question = { kind: "take", maxWait: 0, isOffence: false };
export const PEEK: Question = { kind: "peek", maxWait: 0, isOffence: false };

/** A call that is willing to wait is told to ask again, which is no offence. */
export function reservation(maxWait: number): Question {
  return maxWait === 0 ? LIMIT : { kind: "take", maxWait, isOffence: false };
}

/** Makes one decision. It is no promise if the answer is at hand. */
export function decide(call: Call, question: Question): Decision | Promise<Decision> {
  if (isUnlimited(call)) return decisionWithoutRules();
  const errand: Errand = { store: "either", operations: () => [operationOf(call, question)] };
  const answer = call.settings.local ? askWithHoldings(call, errand, question) : send(call, errand);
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

function operationOf(call: Call, { kind, maxWait, isOffence }: Question): Operation {
  const operation = operationFor(call, kind, maxWait);
  const { penalty } = call.settings;
  // A call of lower priority must not shut higher ones out.
  if (penalty && isOffence && !call.flags.isLenient && call.keep === 0) operation.blockFor = penalty;
  return operation;
}

function conclude(call: Call, { kind }: Question, answer: Answer | Decision): Decision {
  if (!("results" in answer)) return inShadow(call, answer);
  const { results, degraded } = answer;
  const result = results[0] as Result;
  const decision =
    kind === "take"
      ? chargedDecision(call, result, degraded)
      : { ...toDecision(result, call.limits.set, call.limits.assignment), degraded };
  return inShadow(call, call.settings.local ? asEstimate(decision, MAX) : decision);
}

/** Lets the call through if its limiter is only on trial. */
function inShadow({ settings }: Call, decision: Decision): Decision {
  if (!settings.shadow) return decision;
  const { reason, ...rest } = decision;
  return { ...rest, allowed: true, retryAfterMs: 0, shadow: reason ?? "allowed" };
}
