import type * as v from "valibot";
import { InputError, underField } from "../../input/errors.ts";
import { readCall } from "../../limiter/call.ts";
import type { Decision } from "../../limiter/decision.ts";
import { withFlags } from "../../limiter/flags.ts";
import { type Limiter, settingsOf } from "../../limiter/limiter.ts";
import { reportHoldings } from "../../limiter/local/index.ts";
import { POLICY_PREFIX } from "../../limiter/local/notices.ts";
import type { Settings } from "../../limiter/options.ts";
import type { Runtime } from "../runtime.ts";
import { type Requests, requests } from "./requests.ts";
import { responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { subjectOf } from "./subject.ts";

/** The limiter that made a receipt, and as much of its decision as that needs. */
async function chargeOf({ receipt, ...target }: Requests["receipt"], runtime: Runtime): Promise<[Limiter, Decision]> {
  const ofPolicy = target.name === undefined && receipt.name.startsWith(POLICY_PREFIX);
  const policy = target.policy ?? (ofPolicy ? receipt.name.slice(POLICY_PREFIX.length) : undefined);
  const { limiter, key } = subjectOf({ ...target, policy }, runtime);
  if (target.key !== undefined && (await key()) !== receipt.key) throw new InputError("receipt", "is for another key.");
  const settings = settingsOf(limiter) as Settings;
  const decision = { receipt } as Decision;
  // A charge that was made in memory is corrected there.
  if (receipt.fallback && settings.secondStore) return [limiter, decision];
  // A correction of units that this isolate still holds would stay here, and a retry elsewhere would apply it again.
  await reportHoldings(readCall(settings, receipt.key, {}));
  // A correction that was lost in an outage must not pass for done, whatever answers decisions meanwhile.
  return [limiter, withFlags(decision, { throws: true })];
}

function onCharge<Body extends v.GenericSchema<Requests["receipt"]>>(
  summary: string,
  request: Body,
  act: (limiter: Limiter, decision: Decision, body: v.InferOutput<Body>) => Promise<void>,
): Route {
  return route({
    summary,
    access: "token",
    request,
    response: responses.done,
    async handle(body, runtime) {
      await act(...(await chargeOf(body, runtime)), body);
      return { ok: true };
    },
  });
}

/** What the library calls `actualCost` is the API's `cost`. */
function underApiName(error: unknown): never {
  if (!(error instanceof InputError && error.field === "actualCost")) throw error;
  throw underField("cost", error);
}

/** The routes that take a receipt. */
export const CORRECTIONS: Record<string, Route> = {
  refund: onCharge("Give a charge back", requests.receipt, (limiter, decision) => limiter.refund(decision)),
  settle: onCharge("Correct a charge to its real cost", requests.settle, (limiter, decision, { cost }) =>
    limiter.settle(decision, cost).catch(underApiName),
  ),
  release: onCharge("Free a concurrency slot", requests.receipt, (limiter, decision) => limiter.release(decision)),
  renew: route({
    summary: "Start a lease afresh; use the new receipt from then on",
    access: "token",
    request: requests.receipt,
    response: responses.renewal,
    async handle(body, runtime) {
      const [limiter, decision] = await chargeOf(body, runtime);
      return { renewed: await limiter.renew(decision), receipt: decision.receipt };
    },
  }),
};
