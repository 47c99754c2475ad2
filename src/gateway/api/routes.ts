import type * as v from "valibot";
import { cloudflareAddress } from "../../http/address.ts";
import { InputError } from "../../input/errors.ts";
import { expected, readText } from "../../input/read.ts";
import type { CallOptions } from "../../limiter/decide.ts";
import type { Decision, Receipt } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { Rules } from "../../rules/rule.ts";
import { MAX_KEY, StoreError } from "../../stores/store.ts";
import { POLICY_PREFIX } from "../config/policy.ts";
import type { Runtime } from "../runtime.ts";
import { apply, applyRequest, applyResponse, refuseReservedName } from "./apply.ts";
import type { Access } from "./auth.ts";
import { describePolicy } from "./describe.ts";
import { requests, responses, type Target } from "./schemas.ts";

export interface Route<Request extends v.GenericSchema = v.GenericSchema> {
  summary: string;
  /** Open to all if absent. */
  access?: Access;
  /** A route with a body is a POST, and any other a GET. */
  request?: Request;
  /** The most bytes in the body, if more than usual. */
  maxBody?: number;
  response: v.GenericSchema;
  handle(
    body: v.InferOutput<Request>,
    runtime: Runtime,
    admin: boolean,
    request: globalThis.Request,
  ): object | Promise<object>;
}

export const MAX_BODY = 64 * 1024;

interface Subject {
  limiter: Limiter;
  /** The default cost. */
  cost: number;
  key(): string | Promise<string>;
  /** The default tier. */
  tier(): string | undefined | Promise<string | undefined>;
}

function subjectOf({ policy, name, rules, key }: Target, runtime: Runtime, needsRules = true): Subject {
  if (policy === undefined) {
    if (name === undefined && rules !== undefined) expected("name", "a name for the gates of these rules", undefined);
    if (name === undefined) expected("policy", "a configured policy, or else name and rules", undefined);
    if (name.startsWith(POLICY_PREFIX)) refuseReservedName("name");
    if (needsRules && rules === undefined)
      expected("rules", 'a rule such as "100/minute", or a list of them', undefined);
    return {
      limiter: runtime.limiterFor({ name, rules: rules as Rules }),
      cost: 1,
      key: () => readText(key, "key", MAX_KEY),
      tier: () => undefined,
    };
  }
  if (name !== undefined || rules !== undefined) {
    throw new InputError(
      rules === undefined ? "name" : "rules",
      "cannot go with policy, which has its own. Leave one out.",
    );
  }
  const found = runtime.policies.find((other) => other.name.toLowerCase() === policy.trim().toLowerCase());
  if (!found)
    expected(
      "policy",
      `one of ${runtime.policies.map((other) => other.name).join(", ") || "the configured names"}`,
      policy,
    );
  return {
    limiter: found.limiter,
    cost: found.cost,
    key: () => found.key.named(key),
    tier: () => found.tier.named(found.key.valuesOf(key)),
  };
}

/** The limiter, key and options of a call that decides. */
async function callOf(
  { cost, tier, priority, ...target }: Target & CallOptions,
  runtime: Runtime,
): Promise<{ limiter: Limiter; key: string; call: CallOptions }> {
  const subject = subjectOf(target, runtime);
  const call = { cost: cost ?? subject.cost, tier: tier ?? (await subject.tier()), priority };
  return { limiter: subject.limiter, key: await subject.key(), call };
}

/** The limiter that made a receipt, and as much of its decision as that needs. */
async function chargeOf(body: Target & { receipt: Receipt }, runtime: Runtime): Promise<[Limiter, Decision]> {
  const { name } = body.receipt;
  const own = body.name === undefined && name.startsWith(POLICY_PREFIX) ? name.slice(POLICY_PREFIX.length) : undefined;
  const { limiter, key } = subjectOf({ ...body, policy: body.policy ?? own }, runtime);
  if (body.key !== undefined && (await key()) !== body.receipt.key)
    throw new InputError("receipt", "is for another key.");
  return [limiter, { receipt: body.receipt } as Decision];
}

/** A refusal is a 200, so that it is never taken for a failure. The reverse holds too. */
function answered(decision: Decision): Decision {
  if (decision.reason === "store-error") throw new StoreError("unavailable", "The store is down.");
  return decision;
}

const route = <Request extends v.GenericSchema>(definition: Route<Request>): Route => definition;

function onGate<Request extends v.GenericSchema<Target>>(
  summary: string,
  request: Request,
  act: (limiter: Limiter, key: string, body: v.InferOutput<Request>) => Promise<void>,
): Route {
  return route({
    summary,
    access: "admin",
    request,
    response: responses.done,
    async handle(body, runtime) {
      const { limiter, key } = subjectOf(body, runtime, false);
      await act(limiter, await key(), body);
      return { ok: true };
    },
  });
}

function onCharge<Request extends v.GenericSchema<Target & { receipt: Receipt }>>(
  summary: string,
  request: Request,
  act: (limiter: Limiter, decision: Decision, body: v.InferOutput<Request>) => Promise<void>,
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

/** Everything under /_edgegate/v1/, by name. */
export const ROUTES: Record<string, Route> = {
  limit: route({
    summary: "Charge a cost now, or reserve a turn for it",
    access: "token",
    request: requests.limit,
    response: responses.decision,
    async handle({ maxWaitMs = 0, ...body }, runtime) {
      const { limiter, key, call } = await callOf(body, runtime);
      return answered(await limiter.reserve(key, { ...call, maxWaitMs }));
    },
  }),
  peek: route({
    summary: "See what limit would answer, without charging",
    access: "token",
    request: requests.peek,
    response: responses.decision,
    async handle(body, runtime) {
      const { limiter, key, call } = await callOf(body, runtime);
      return answered(await limiter.peek(key, call));
    },
  }),
  state: route({
    summary: "Read a gate with its frames",
    access: "token",
    request: requests.state,
    response: responses.state,
    async handle(body, runtime) {
      const { limiter, key, call } = await callOf(body, runtime);
      return limiter.state(key, { tier: call.tier });
    },
  }),
  refund: onCharge("Give a charge back", requests.receipt, (limiter, decision) => limiter.refund(decision)),
  settle: onCharge("Correct a charge to its real cost", requests.settle, (limiter, decision, { cost }) =>
    limiter.settle(decision, cost),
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
  reset: onGate("Forget everything about a key", requests.target, (limiter, key) => limiter.reset(key)),
  block: onGate("Refuse a key for a while", requests.block, (limiter, key, { duration }) =>
    limiter.block(key, duration),
  ),
  unblock: onGate("End a block or a penalty", requests.target, (limiter, key) => limiter.unblock(key)),
  apply: route({
    summary: "Apply store operations for remoteStore; reset, block, unblock and restore need the admin token",
    access: "token",
    request: applyRequest,
    // A restore can carry 100,000 frames.
    maxBody: 4 * 1024 * 1024,
    response: applyResponse,
    handle: apply,
  }),
  policies: {
    summary: "List the policies in plain words",
    access: "token",
    response: responses.policies,
    handle: (_body, { config }, admin, request) => ({
      admin,
      address: cloudflareAddress(request) ?? undefined,
      policies: config.policies.map((policy) => ({
        name: policy.name,
        description: describePolicy(policy),
        key: policy.key.parts,
        tiers: [...policy.settings.tiers.keys()],
        priorities: [...policy.settings.priorities.keys()],
      })),
    }),
  },
  health: {
    summary: "Check that the gateway runs on a valid configuration",
    response: responses.done,
    handle: () => ({ ok: true }),
  },
};
