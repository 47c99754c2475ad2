import { needFor } from "../../core/operations.ts";
import { MAX_DURATION } from "../../input/duration.ts";
import { mostAtOnce } from "../../rules/bounds.ts";
import { type Call, type CallOptions, isUnlimited, operationFor } from "../call.ts";
import { decide } from "../decide.ts";
import type { Decision } from "../decision.ts";
import { openGate } from "../known-gate.ts";
import { reportHoldings } from "../local/index.ts";
import { reservation, TRY } from "../question.ts";
import { Line } from "./line.ts";
import type { OnWait } from "./waiter.ts";

export interface WaitOptions extends CallOptions {
  /** No limit if absent. */
  maxWaitMs?: number;
  signal?: AbortSignal;
  /** Hears that the turn is not at once: the expected wait, and the rule that causes it unless a block or pause does. */
  onWait?: OnWait;
}

function looksTooLarge(call: Call): boolean {
  const peek = operationFor(call, "peek");
  return peek.rules.some((rule) => needFor(peek, rule) > mostAtOnce(rule));
}

/** Waits in the instance's line for the gate until the call has had its turn, or is refused. */
export async function waitInLine(call: Call, maxWait: number, options: WaitOptions): Promise<Decision> {
  if (maxWait === 0 || call.settings.shadow || isUnlimited(call)) return decide(call, reservation(maxWait));
  // Neither need stand behind others. But a unit in debt holds up a cost of 0, and an assignment may make room.
  if (call.cost === 0 || looksTooLarge(call)) {
    const first = await Promise.resolve(decide(call, TRY)).catch(() => {});
    if (first && !first.retryAfterMs) return first;
  }
  reportHoldings(call);
  const gate = openGate(call);
  if (gate.line?.isIdle(0) !== false) gate.line = new Line();
  return (gate.line as Line).wait(call, maxWait < MAX_DURATION ? maxWait : Number.POSITIVE_INFINITY, options);
}
