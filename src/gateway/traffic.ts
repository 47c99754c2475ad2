import { Client } from "../http/address.ts";
import { formMethods, isPostedForm, UnclearBody } from "../http/body-fields.ts";
import type { Check, Exchange } from "../http/enforce/check.ts";
import { enforce, passOn } from "../http/enforce/index.ts";
import { Incoming } from "../http/incoming.ts";
import { isOverload } from "../http/overload.ts";
import { problem, problemFor } from "../http/refusal.ts";
import { InputError } from "../input/errors.ts";
import type { Decision } from "../limiter/decision.ts";
import { settingsOf } from "../limiter/limiter.ts";
import type { DecisionEvent } from "../limiter/options.ts";
import type { WaitUntil } from "../stores/network/background.ts";
import { andThen } from "../support/eventually.ts";
import { Admission } from "./denials/admission.ts";
import { logError } from "./observer.ts";
import type { Forward } from "./proxy.ts";
import type { LivePolicy, Runtime } from "./runtime.ts";
import { keyInForce } from "./standing.ts";

async function checkOf(policy: LivePolicy, given: Incoming): Promise<Check> {
  const { name, limiter, key, cost, tier, priority, charging } = policy;
  const incoming = charging.estimator ? new Incoming(given.request, given.client, charging.estimator.fieldsOf) : given;
  const call = {
    cost: typeof cost === "function" ? await cost(incoming.request) : cost,
    tier: await tier.of(incoming),
    priority: await priority.of(incoming),
    client: policy.client && (await policy.client.of(incoming)),
  };
  const own = await key.of(incoming);
  const whole = key.wholeOf(incoming);
  const inForce = whole ? await keyInForce(limiter, own, await whole) : own;
  return { name, limiter, key: inForce, call, charging, shared: key.shared, isSilent: true };
}

/** A check for each policy that applies to the request. */
export async function checksOf(policies: LivePolicy[], incoming: Incoming): Promise<Check[]> {
  const { request } = incoming;
  if (isPostedForm(request) && policies.some((policy) => policy.heedsFormMethod && policy.hasPath(incoming)))
    incoming.addMethods(await formMethods(incoming));
  const checks: Check[] = [];
  for (const policy of policies) {
    try {
      const applies = policy.limiter.enabled && policy.applies(incoming, [request]);
      if (applies === true || (applies && (await applies))) checks.push(await checkOf(policy, incoming));
    } catch (error) {
      // A policy on trial must not break the traffic that it watches.
      if (!policy.settings.shadow) throw error;
      if (!(error instanceof UnclearBody)) logError(error as Error);
    }
  }
  if (request.bodyUsed)
    throw new InputError("policies", "has a function that used up the request's body. Read it from request.clone().");
  return checks;
}

function exchangeOf({ observer }: Runtime, forward: Forward, incoming: Incoming, waitUntil: WaitUntil): Exchange {
  const { request } = incoming;
  const standing: [Check, Decision][] = [];
  return {
    args: [request],
    request,
    info: undefined,
    // A Request that is a WeakMap's key outlives the quick collections, with all that the runtime holds for it.
    scope: incoming,
    waitUntil,
    decided(decision, check) {
      const { key, cost, time } = check.event as DecisionEvent;
      standing.push([check, decision]);
      observer.decided({ name: check.name, key, cost, tier: check.call.tier, time, decision }, incoming);
    },
    async next(_headers, _withheld, handling) {
      const response = await forward(incoming, handling);
      // This does nothing for a policy that is not adaptive.
      if (isOverload(response))
        await Promise.allSettled(standing.map(([{ limiter, key }, decision]) => limiter.overloaded(key, { decision })));
      return response;
    },
  };
}

const hasSlack = ({ limiter }: Check): boolean => Boolean(settingsOf(limiter)?.slack);

/** Forwards only what is not denied. */
function guarded(forward: Forward, admission: Admission): Forward {
  return (incoming, handling) => andThen(admission.refusal(), (refusal) => refusal ?? forward(incoming, handling));
}

/** Limits a request that is meant for the origin, and passes it on. */
export async function serveTraffic(runtime: Runtime, request: Request, waitUntil: WaitUntil): Promise<Response> {
  const { config, policies, layer, forward, denials, observer } = runtime;
  if (!forward) return problem(404, "This gateway has no origin. Its API is under /_edgegate/v1/.");
  const incoming = new Incoming(request, new Client(request, undefined, config.addressing));
  const sorted = config.screen(incoming);
  if (typeof sorted !== "string") {
    observer.requested(incoming, true);
    return sorted;
  }
  const admission = denials && new Admission(incoming, denials, observer);
  try {
    let refusal = denials?.knows(incoming) && (await admission?.refusal());
    if (refusal) return refusal;
    const checks = sorted === "exempt" ? [] : await checksOf(policies, incoming);
    // A new isolate's first check-in must tell of the slack that this request uses, so then the denials come after it.
    const comesLater = checks.some(hasSlack);
    refusal = admission && !comesLater && (await admission.refusal());
    if (refusal) return refusal;
    const exchange = exchangeOf(
      runtime,
      admission && comesLater ? guarded(forward, admission) : forward,
      incoming,
      waitUntil,
    );
    return await (checks.length > 0 ? enforce(exchange, layer, checks) : passOn(exchange, layer));
  } catch (error) {
    if (error instanceof UnclearBody) return problemFor(request, error.status, error.message, { code: error.code });
    throw error;
  } finally {
    admission?.count(false);
  }
}
