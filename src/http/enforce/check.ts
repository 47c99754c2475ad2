import type { CallOptions } from "../../limiter/call.ts";
import type { Decision } from "../../limiter/decision.ts";
import { type Flags, withFlags } from "../../limiter/flags.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { DecisionEvent } from "../../limiter/options.ts";
import type { WaitUntil } from "../../stores/network/background.ts";
import type { Incoming } from "../incoming.ts";
import type { Head } from "../reported-limit.ts";
import type { Charging } from "./charging.ts";

// Two words serve this folder. An exchange is one request with the means to answer it, and a check is one limit that
// the request must pass.

/** What the checks ask of the handler's run. */
export interface Handling {
  /** Whether the response reports a cost or an outcome, perhaps in its body. */
  isRead: boolean;
  /** In place of the request's own body. */
  body: Uint8Array | undefined;
}

/** One request, with the means to answer it: all that an adapter has to supply. */
export interface Exchange<Args = unknown[]> {
  /** What the options' functions are called with. */
  args: Args;
  /** Its body is never read. */
  request: Request;
  /** Gives the body for `body:` keys, where `request` has none. */
  bodyOf?: Incoming["bodyOf"];
  /** For the `address` option. */
  info: unknown;
  /** The same object in every layer that the request passes. */
  scope: object;
  waitUntil: WaitUntil | undefined;
  /** Hears each decision that stands. One that another's refusal has undone does not. */
  decided: (decision: Decision, check: Check) => void;
  /**
   * Runs the handler. The response that it gives gains `headers` and loses those named in `withheld`, so only an
   * adapter whose handler sends its own response needs the arguments. `headersFor` gives the headers anew, once the
   * handler's own are known.
   */
  next: (
    headers: Record<string, string>,
    withheld: readonly string[],
    handling?: Handling,
    headersFor?: (head: Head) => Record<string, string>,
  ) => Response | Promise<Response>;
  /** Whether the response from `next` stands for an error that a framework has caught. */
  threw?: () => boolean;
}

/** One limit that a request must pass. */
export interface Check {
  /** What headers and refusals call it. */
  name: string;
  limiter: Limiter;
  key: string;
  call: CallOptions;
  charging: Charging;
  /** Whether its gate counts other clients' requests too. */
  shared: boolean;
  /** Whether the limiter's hook is kept out, since another check's refusal may yet undo the charge. */
  isSilent?: boolean;
  /** What that hook would have heard of the last `ask`. Its key is the gate's, which a subclass may have changed. */
  event?: DecisionEvent;
}

/** A check with its decision. */
export interface DecidedCheck extends Check {
  decision: Decision;
  /** Whether its charge has been given back, because the request got no further. */
  undone: boolean;
}

export function withDecision(check: Check, decision: Decision): DecidedCheck {
  const { name, limiter, key, call, charging, shared, event } = check;
  return { name, limiter, key, call, charging, shared, event, decision, undone: false };
}

/** Asks for a decision that may not be the last word, so the limiter's hook does not hear it. */
export function ask(check: Check, flags: Flags): Promise<Decision> {
  const onDecision = (event: DecisionEvent): void => {
    check.event = event;
  };
  return check.limiter.limit(check.key, withFlags(check.call, { ...flags, onDecision }));
}

/** Undoes the charges of a request that will not be served. A store that is down keeps them. */
export function undoCharges(checks: DecidedCheck[]): Promise<unknown> {
  const charged = checks.filter(({ decision, undone }) => decision.receipt && !undone);
  for (const check of charged) check.undone = true;
  return Promise.allSettled(charged.map(({ limiter, decision }) => limiter.refund(decision)));
}
