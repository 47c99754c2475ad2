import type { Result } from "../../core/result.ts";
import { type Call, chargedDecision } from "../call.ts";
import type { Decision } from "../decision.ts";
import type { Answer } from "../send.ts";
import { clockOf } from "../target.ts";
import type { Pool } from "./pool.ts";
import { asEstimate } from "./spend.ts";

// Under fair shares a flood is refused from memory. A bucket has a next unit within milliseconds, so to repeat a refusal
// only until then would spare the store little. Instead the calls of that step rest, and then ask one at a time.

/** A rest lasts this share of a grant's life. That is a tenth of a bucket's, so the bucket does not fill meanwhile. */
const REST_SHARE = 0.4;
const MAX_REST_MS = 1000;
/** After this many rests without a refusal, calls ask freely again. */
const CALM_RESTS = 5;

interface Crowd {
  refusal: Result;
  heardAt: number;
  /** How many calls may ask. Each that is allowed makes room for two. */
  passes: number;
}

/** By the share that their calls leave free. */
const crowdsByPool = new WeakMap<Pool, Map<number, Crowd>>();

/** Lets `ask` decide the call, unless others like it have just been refused. */
export async function amidCrowd(
  call: Call,
  pool: Pool,
  ask: () => Promise<Answer | Decision>,
): Promise<Answer | Decision> {
  const crowds = crowdsByPool.get(pool) ?? new Map<number, Crowd>();
  crowdsByPool.set(pool, crowds);
  const restMs = Math.ceil(Math.min(MAX_REST_MS, REST_SHARE * pool.grantLife));
  const now = clockOf(call.settings);
  for (const [keep, { heardAt }] of crowds) if (Math.abs(now - heardAt) >= CALM_RESTS * restMs) crowds.delete(keep);

  const crowd = crowds.get(call.keep);
  if (crowd && (now < crowd.heardAt + restMs || crowd.passes === 0)) {
    const { refusal, heardAt } = crowd;
    const storeNow = refusal.now + now - heardAt;
    const at = Math.max(refusal.at, refusal.now + restMs, storeNow + 1);
    return { ...asEstimate(chargedDecision(call, { ...refusal, now: storeNow, at }), 0), local: true };
  }
  if (crowd) crowd.passes--;
  const reply = await ask();
  const result = "results" in reply ? reply.results[0] : undefined;
  // What refuses a dear call may not refuse a cheap one.
  const isCrowded = result?.outcome === "limit" && result.rules.some(({ remaining }) => remaining === 0);
  if (isCrowded) crowds.set(call.keep, { refusal: result, heardAt: clockOf(call.settings), passes: 1 });
  else if (crowd) crowd.passes += 2;
  return reply;
}
