// Forgets what a key has used, by corrections. A reset would also end a block or a penalty that began meanwhile, free
// others' slots, and need the admin token on a remote store.
import { MAX } from "../core/math.ts";
import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import type { Rule } from "../core/rule.ts";
import { MAX_BATCH } from "../stores/network/batcher.ts";
import { readCall, rulesNow } from "./call.ts";
import { sendAfter, storeOf } from "./corrections.ts";
import type { Receipt } from "./decision.ts";
import { readLimits } from "./limits.ts";
import { reportHoldings } from "./local/index.ts";
import type { Settings } from "./options.ts";
import { toFrames } from "./state.ts";

function refundOf(rule: Rule, count: number, at: number): Operation {
  const amount = rule.unit === undefined ? { cost: -count } : { units: { [rule.unit]: -count } };
  return { kind: "adjust", rules: [rule], at, ...amount };
}

/** Turns that are reserved lie ahead, and stay. */
function refundsOf(rules: Rule[], read: Result, chargedAt: number): Operation[] {
  return rules.flatMap((rule, index) => {
    if (rule.meter === "bucket") return refundOf(rule, MAX, chargedAt);
    const frames = toFrames(read.rules[index]?.frames).filter(({ at }) => at <= read.now);
    return frames.map(({ at, count }) => refundOf(rule, count, at));
  });
}

/** Gives back all that the receipt's key has been charged under the receipt's rules. */
export async function forgetUsage(settings: Settings, receipt: Receipt): Promise<void> {
  const call = readCall(settings, receipt.key, {});
  const rules = rulesNow(settings, readLimits(settings, receipt).set).filter(({ meter }) => meter !== "leases");
  await reportHoldings(call);
  const [read] = await sendAfter(call, storeOf(receipt), [{ kind: "read", rules }]);
  const refunds = read ? refundsOf(rules, read, receipt.at) : [];
  while (refunds.length > 0) await sendAfter(call, storeOf(receipt), refunds.splice(0, MAX_BATCH));
}
