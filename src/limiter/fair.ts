import { WHOLE } from "../core/math.ts";
import { needFor } from "../core/operations.ts";
import { spanOf } from "../rules/bounds.ts";
import { Fading } from "../support/fading.ts";
import { storedUnits, type Units } from "./cost.ts";
import type { Decision } from "./decision.ts";
import { idFrom } from "./ids.ts";
import type { Limits } from "./limits.ts";
import { clockOf, type Target } from "./target.ts";

// Fair shares. Each instance counts what each client has asked for lately, and the more that is, the more of the bucket
// the client's calls must leave free. To count what a client got instead would let it back in once it is refused.
// Amounts are the milliseconds of refill that they take, so that units compare.

const LEAST_MEMORY_MS = 30_000;
/** A client with no more calls than this leaves nothing free. A young instance among many sees few of a crawler's. */
const FEW_CALLS = 2;
/** Up to this many calls each step is a doubling. Beyond, the steps widen, so that the heaviest client has the last. */
const MANY_CALLS = 256;
const STEPS = 7;
/** What the last step leaves free. */
export const MOST_KEPT = 0.85;
/** The same for a client that has not yet asked for a whole bucket, which may be one honest burst. */
const BURST_KEPT = 0.5;
/** Calls come at random, so even a steady client needs room for this many. A tiny bucket still keeps a fifth. */
const [ROOM_CALLS, LEAST_KEPT] = [8, 0.2];
/** A bucket that lacks no more than this share is as good as full. */
const NEARLY_FULL = 0.02;
/** Under `local` a busy bucket lacks about this share more, which is out on grants. */
const LENT = 0.11;

/** What all clients of a gate have asked for. */
class Demand extends Fading {
  /** That of a usual call. `value` is the heaviest client's. */
  mean = 0;
  /** When the bucket is full again if nobody asks, and whether it has been found full since the last lull. */
  fullAt = 0;
  wasFull = false;
  /** The last lull. All demand had then been met, so what was asked before it counts against nobody. */
  lullAt = 0;
}

interface Asking extends Target {
  cost: number;
  units: Units | undefined;
  limits: Limits;
  hear?: (decision: Decision) => void;
}

function keepFor(asked: number, { value: heaviest, mean }: Demand, span: number): number {
  const rank = Math.log(asked / mean / FEW_CALLS) / Math.log(Math.max(MANY_CALLS, heaviest / mean) / FEW_CALLS);
  if (!(rank > 0)) return 0;
  const room = Math.floor(20 * Math.max(LEAST_KEPT, 1 - (ROOM_CALLS * mean) / span)) / 20;
  return (Math.min(room, asked > span ? MOST_KEPT : BURST_KEPT) * Math.ceil(rank * STEPS)) / STEPS;
}

/** Counts a client's call, unless it is a peek. Gives the shares that it and a grant must leave free. */
export function fairKeeps(call: Asking, client: string, isPeek: boolean): [own: number, grant: number] {
  const { settings, gate, cost, units, limits } = call;
  const priced = { rules: [], cost, units: units && storedUnits(units) };
  let [amount, span, fits] = [0, Number.POSITIVE_INFINITY, 1];
  for (const rule of limits.set.rules) {
    const need = needFor(priced, rule);
    amount = Math.max(amount, (need * rule.window) / Math.max(1, rule.limit));
    span = Math.min(span, spanOf(rule));
    // A large call must still fit in the full bucket.
    fits = Math.min(fits, Math.max(0, 1 - need / (rule.burst ?? rule.limit)) || 0);
  }
  if (amount === 0) return [0, 0];

  const { demands } = settings.instance;
  const [now, memory] = [clockOf(settings), Math.max(LEAST_MEMORY_MS, span / 2)];
  const [gateId, clientId] = [idFrom(gate), idFrom(`${gate} ${client}`)];
  const all = (demands.get(gateId) ?? demands.set(gateId, new Demand())) as Demand;
  const own = demands.get(clientId) ?? demands.set(clientId, new Fading());
  // Other instances may have emptied it meanwhile, so a lull is believed only once each time that it is found full.
  if (all.wasFull && now >= all.fullAt) [all.wasFull, all.lullAt] = [false, now];
  if (own.at < all.lullAt) own.value = 0;
  call.hear = ({ allowed, rules }) => {
    const lacking = Math.max(...rules.map(({ resetAfterMs }) => resetAfterMs)) - (settings.local ? LENT * span : 0);
    all.fullAt = clockOf(settings) + lacking;
    all.wasFull ||= allowed && lacking <= amount + NEARLY_FULL * span;
  };
  const asked = own.add(isPeek ? 0 : amount, now, memory);
  all.value = Math.max(all.add(0, now, memory), asked);
  if (!isPeek) all.mean = all.mean === 0 ? amount : all.mean + (amount - all.mean) / 64;
  const inMillionths = (share: number): number => Math.floor(WHOLE * share);
  // Grants may take half of the room that the heaviest client has.
  const forGrant = (1 + keepFor(all.value, all, span)) / 2;
  return [inMillionths(Math.min(fits, keepFor(asked, all, span))), inMillionths(forGrant)];
}
