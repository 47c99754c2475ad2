import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { callStore } from "../stores/network/call-store.ts";
import { checked } from "../stores/network/failures.ts";
import { isOutage, StoreError } from "../stores/store.ts";
import { learnTerms, limitsInForce } from "./assignments.ts";
import { type Call, chargedDecision, isUnlimited, operationFor, strayUnitOf } from "./call.ts";
import { type Decision, decisionWithoutRules, toDecision } from "./decision.ts";
import { askWithHoldings, spendLocally } from "./local/index.ts";
import { secondStore, send } from "./send.ts";
import { notify } from "./timing.ts";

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

/** A call is sent again for each new assignment that it meets, up to this many. */
const MAX_REASSIGNMENTS = 5;

/** Makes one decision. It is no promise if the answer is at hand, which spares the memory store a turn. */
export function decide(call: Call, question: Question): Decision | Promise<Decision> {
  if (isUnlimited(call)) return decisionWithoutRules();
  const { settings } = call;
  const atHand = settings.local && question === LIMIT && spendLocally(call);
  if (atHand) return inShadow(call, atHand);
  let answer: Result | Promise<Result | Decision>;
  try {
    answer = ask(call, question);
  } catch (error) {
    answer = Promise.reject(error);
  }
  if (answer instanceof Promise || answer.outcome === "reassigned") return decideLater(call, question, answer);
  return conclude(call, question, answer, false);
}

/** Refuses a unit that no rule has. The key may have an assignment with that unit, so the gate is asked first. */
export async function checkUnits(call: Call): Promise<void> {
  const { degraded } = await decide(call, PEEK);
  const stray = strayUnitOf(call);
  if (stray && !degraded) throw stray;
}

function operationOf(call: Call, { kind, maxWait, isOffence }: Question): Operation {
  const operation = operationFor(call, kind, maxWait);
  // A call of lower priority must not shut higher ones out.
  if (isOffence && call.settings.penalty !== undefined && call.keep === 0) operation.blockFor = call.settings.penalty;
  return operation;
}

/** The store's result, or a local decision if units for one have come in the meantime. */
function ask(call: Call, question: Question): Result | Promise<Result | Decision> {
  const { name, store, local, timeoutMs } = call.settings;
  const operation = operationOf(call, question);
  if (local) return askWithHoldings(call, operation);
  const answer = callStore(store, { name, key: call.key }, [operation], timeoutMs);
  return Array.isArray(answer) ? onlyResult(answer) : answer.then(onlyResult);
}

function onlyResult(results: Result[]): Result {
  return checked(results)[0] as Result;
}

/** Asks until the call's limits are those that the gate has. */
export async function underAssignment<T extends Result | Decision>(
  call: Call,
  first: T | Promise<T>,
  askAgain: () => T | Promise<T>,
): Promise<T> {
  let answer = await first;
  for (let count = 0; "outcome" in answer && answer.outcome === "reassigned"; count++) {
    if (count === MAX_REASSIGNMENTS) throw new StoreError("unavailable", "The key's assignment keeps changing.");
    learnTerms(call, answer.terms);
    call.limits = limitsInForce(call, call.asked);
    answer = await askAgain();
  }
  return answer;
}

async function decideLater(
  call: Call,
  question: Question,
  first: Result | Promise<Result | Decision>,
): Promise<Decision> {
  const { settings } = call;
  try {
    const answer = await underAssignment<Result | Decision>(call, first, () => ask(call, question));
    return "outcome" in answer ? conclude(call, question, answer, false) : inShadow(call, answer);
  } catch (error) {
    notify(settings.onError, error as Error);
    const second = isOutage(error) && secondStore(settings);
    if (!second) return decideWithoutStore(call, error);
    // The second store has no assignments, so the last that was seen holds.
    const results = await send(call, [{ ...operationOf(call, question), terms: undefined }], second);
    return conclude(call, question, results[0] as Result, true);
  }
}

function conclude(call: Call, { kind }: Question, result: Result, degraded: boolean): Decision {
  if (kind === "take") return inShadow(call, chargedDecision(call, result, degraded));
  return inShadow(call, { ...toDecision(result, call.limits.set, call.limits.assignment), degraded });
}

/** What `onStoreError` says when no store has answered. */
export function decideWithoutStore(call: Call, error: unknown): Decision {
  const { onStoreError, shadow } = call.settings;
  // A policy on trial must not break the traffic that it watches.
  if (!shadow && (!isOutage(error) || (onStoreError !== "allow" && onStoreError !== "deny"))) throw error;
  const reason = onStoreError === "deny" ? "store-error" : undefined;
  return inShadow(call, { ...decisionWithoutRules(reason), degraded: true });
}

/** Lets the call through if its limiter is only on trial. */
function inShadow({ settings }: Call, decision: Decision): Decision {
  if (!settings.shadow) return decision;
  const { reason, ...rest } = decision;
  return { ...rest, allowed: true, retryAfterMs: 0, shadow: reason ?? "allowed" };
}
