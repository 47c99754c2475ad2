import { standFor, wasCutShort, withCopy } from "../../http/body/copy.ts";
import { isMoving, type Slot } from "../../http/body/outlet.ts";
import { type Watch, type Watcher, watchBody } from "../../http/body/watch.ts";
import { unusedOf } from "../../http/enforce/corrected.ts";
import type { CostReader } from "../../http/enforce/estimate.ts";
import { type Cost, isUnits } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
import { withFlags } from "../../limiter/flags.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { holdLease } from "../../limiter/run.ts";
import { ignore } from "../../support/ignore.ts";
import { type Pushback, warnOfFailure } from "./pushback.ts";

export type Settle = (response: Response) => Cost | undefined | Promise<Cost | undefined>;

/** One attempt at a request, which the gate has allowed. */
interface Turn {
  limiter: Limiter;
  key: string;
  cost: Cost | undefined;
  decision: Decision;
  settle: CostReader | undefined;
  holdsBody: boolean;
  /** Whether a request that has got no answer has used nothing. */
  isFreeIfFailed?: () => boolean;
  send: () => Promise<Response>;
  judge: (response: Response) => Promise<Pushback>;
}

/** The most that is kept of a body for `settle`, or for a caller who is not reading. A batch of embeddings is large. */
const MAX_KEPT = 128 * 1024 * 1024;

export function readerOf(settle: Settle): CostReader {
  return (response, watch) => withCopy(response, watch, settle, MAX_KEPT);
}

/** Using up a quota is no overload, so it cuts no adaptive limit. A gateway would allow `block` only to the admin token. */
async function pause({ limiter, key, decision }: Turn, { refused, pauseMs }: Pushback): Promise<void> {
  if (refused || pauseMs) await limiter.overloaded(key, withFlags({ pauseMs, decision }, { keepsLimits: !refused }));
}

/** A refused attempt still counts as a request. A number as the cost is an estimate only if something settles it. */
async function returnEstimate({ limiter, cost, decision, settle }: Turn): Promise<void> {
  if (cost !== undefined && (settle || isUnits(cost)))
    await limiter.settle(decision, unusedOf(decision.receipt?.units ?? cost));
}

async function settleFrom(response: Response, watch: Watch, { limiter, decision, settle }: Turn): Promise<void> {
  try {
    const cost = await settle?.(response, watch, []);
    if (cost !== undefined && cost !== null) await limiter.settle(decision, cost);
  } catch (error) {
    if (response.ok && !wasCutShort(error)) warnOfFailure("settle failed, so an estimate stays charged", error);
  }
}

/** The caller's response. Its chunks flow as they come, and only its end waits for the settlement. */
async function watched(response: Response, turn: Turn, slot: Slot | undefined): Promise<Response> {
  const watchers: Watcher[] = [];
  const settled = settleFrom(response, (watcher) => watchers.push(watcher), turn);
  if (watchers.length > 0) watchers.push({ end: () => settled });
  else await settled;
  if (!slot && watchers.length === 0) return response;
  return standFor(response, await watchBody(response, { watchers, slot, aheadBytes: MAX_KEPT }));
}

/** Sends the request, and tells the gate what came of it. The caller is owed the answer even if the store fails now. */
export async function spendTurn(turn: Turn): Promise<Pushback & { response: Response }> {
  const release = holdLease(turn.limiter, turn.decision, (lifeMs) => !slot || isMoving(slot, lifeMs));
  const slot: Slot | undefined = release && turn.holdsBody ? { release } : undefined;
  let isHeld = false;
  try {
    const response = await turn.send().catch(async (error) => {
      if (turn.isFreeIfFailed?.()) await returnEstimate(turn).catch(ignore);
      throw error;
    });
    const pushback = await turn.judge(response);
    // The pause comes first, or what is given back would let the next call go.
    await pause(turn, pushback).catch(ignore);
    if (pushback.refused) {
      await returnEstimate(turn).catch(ignore);
      return { ...pushback, response };
    }
    const answer = await watched(response, turn, slot);
    isHeld = slot !== undefined;
    return { ...pushback, response: answer };
  } finally {
    if (!isHeld) await release?.();
  }
}
