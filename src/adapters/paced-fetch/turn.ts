import { isMoving, type Progress, whenSent } from "../../http/stream.ts";
import { InputError } from "../../input/errors.ts";
import { warnOnce } from "../../input/warn.ts";
import { type Cost, isUnits } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { holdLease } from "../../limiter/run.ts";
import { variant } from "../../limiter/variant.ts";
import type { Pushback } from "./pushback.ts";
import { standFor, withCopy } from "./response-copy.ts";

export type Settle = (response: Response) => Cost | undefined | Promise<Cost | undefined>;

/** One attempt at a request, which the gate has allowed. */
interface Turn {
  limiter: Limiter;
  key: string;
  cost: Cost | undefined;
  decision: Decision;
  settle: Settle | undefined;
  holdsBody: boolean;
  send: () => Promise<Response>;
  judge: (response: Response) => Pushback;
}

const ignore = (): void => {};

/** The same gates, but no cuts. `block` would do as well, except that a gateway allows it only to the admin token. */
const withoutCuts = variant(() => ({ adaptive: false }));

async function pause({ limiter, key, decision }: Turn, { refused, pauseMs }: Pushback): Promise<void> {
  if (refused) await limiter.overloaded(key, { pauseMs, decision });
  // Using up a quota is no overload, so it cuts no adaptive limit.
  else if (pauseMs) await withoutCuts(limiter).overloaded(key, { pauseMs, decision });
}

/** A refused attempt still counts as a request. A number as the cost is an estimate only if something settles it. */
async function returnEstimate({ limiter, cost, decision, settle }: Turn): Promise<void> {
  if (isUnits(cost)) {
    await limiter.settle(decision, Object.fromEntries(Object.keys(cost).map((unit) => [unit, 0])));
  } else if (settle && cost !== undefined) await limiter.settle(decision, 0);
}

async function settleFrom(copy: Response, { limiter, decision, settle }: Turn): Promise<void> {
  try {
    const cost = await settle?.(copy);
    if (cost !== undefined) await limiter.settle(decision, cost);
  } catch (error) {
    // Any other message may quote the body.
    const cause = error instanceof InputError ? error.message : (error as Error | undefined)?.name;
    if (copy.ok && cause !== "AbortError")
      warnOnce(`pacedFetch's settle failed, so an estimate stays charged: ${cause}`);
  }
}

/** Sends the request, and tells the gate what came of it. The caller is owed the answer even if the store fails now. */
export async function spendTurn(turn: Turn): Promise<Pushback & { response: Response }> {
  const progress: Progress = {};
  let release = holdLease(turn.limiter, turn.decision, (lifeMs) => isMoving(progress, lifeMs));
  try {
    let response = await turn.send();
    const pushback = turn.judge(response);
    // The pause comes first, or what is given back would let the next call go.
    await pause(turn, pushback).catch(ignore);
    if (pushback.refused) {
      await returnEstimate(turn).catch(ignore);
      return { ...pushback, response };
    }
    if (turn.settle) response = await withCopy(response, (copy) => settleFrom(copy, turn));
    if (release && turn.holdsBody && response.body) {
      response = standFor(response, whenSent(response, progress, release));
      release = undefined;
    }
    return { ...pushback, response };
  } finally {
    await release?.();
  }
}
