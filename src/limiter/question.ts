import type { Operation } from "../core/operations.ts";
import { type Call, operationFor } from "./call.ts";
import type { Errand } from "./send.ts";

/** What is asked of the gate. */
export interface Question {
  kind: "take" | "peek";
  /** How far ahead it may reserve. */
  maxWait: number;
  /** Whether a refusal starts the limiter's penalty. */
  isOffence?: boolean;
}

export const LIMIT: Question = { kind: "take", maxWait: 0, isOffence: true };
export const TRY: Question = { kind: "take", maxWait: 0 };
export const PEEK: Question = { kind: "peek", maxWait: 0 };

/** A call that is willing to wait is told to ask again, which is no offence. */
export function reservation(maxWait: number): Question {
  return maxWait === 0 ? LIMIT : { kind: "take", maxWait };
}

export function operationOf(call: Call, question: Question): Operation {
  const operation = operationFor(call, question.kind, question.maxWait);
  const { penalty } = call.settings;
  // A call of lower priority must not shut higher ones out.
  if (penalty && question.isOffence && !call.flags.isLenient && call.keep === 0) operation.blockFor = penalty;
  return operation;
}

export function errandFor(call: Call, question: Question): Errand {
  return { store: "either", operations: () => [operationOf(call, question)] };
}
