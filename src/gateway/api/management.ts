import { readDuration } from "../../input/duration.ts";
import { InputError } from "../../input/errors.ts";
import { readChoice } from "../../input/read.ts";
import type { AssignOptions } from "../../limiter/assignments.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { readLimits } from "../../limiter/limits.ts";
import type { Policy } from "../config/policy.ts";
import { type ListedGate, listAssignment, listBlock, unlist } from "../lists.ts";
import type { Runtime } from "../runtime.ts";
import { listedOwnGate, onceListed } from "./listing.ts";
import { type Requests, requests, type Target } from "./requests.ts";
import { type Listed, type Responses, responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { subjectOf } from "./subject.ts";

type Terms = { tier: string } | { rules: NonNullable<Listed["rules"]> };

interface Managed {
  limiter: Limiter;
  policy: Policy | undefined;
  key: string;
  listed: ListedGate;
}

async function gateOf(target: Target, runtime: Runtime): Promise<Managed> {
  const subject = subjectOf(target, runtime, false);
  const { limiter, policy } = subject;
  const key = await subject.key();
  // A policy's key is hashed already, if it needs to be.
  const listed = policy
    ? { policy: policy.name, key, storedKey: key }
    : await listedOwnGate({ name: limiter.name, key }, runtime);
  return { limiter, policy, key, listed };
}

/** Changes each gate that the target may mean, so that a block never misses its client. */
async function changeEach(
  target: Target,
  runtime: Runtime,
  change: (gate: Managed) => Promise<Responses["managed"]>,
): Promise<Responses["managed"]> {
  const gate = await gateOf(target, runtime);
  const keys = (await subjectOf(target, runtime, false).otherKeys?.()) ?? [];
  const others = keys.map((key) => ({ ...gate, key, listed: { ...gate.listed, key, storedKey: key } }));
  return Object.assign({}, ...(await Promise.all([gate, ...others].map(change))));
}

/** What a body assigns, with the tier spelled as the policy spells it. Nothing if it removes the assignment. */
function termsOf({ tier, rules, for: duration }: Requests["assign"], policy: Policy | undefined): Terms | undefined {
  if (tier != null && rules != null) throw new InputError("rules", "cannot go with tier. Leave one out.");
  if (rules != null) return { rules };
  if (tier != null) {
    if (!policy) throw new InputError("tier", "needs policy, since only a policy has tiers here. Give that, or rules.");
    return { tier: readChoice(tier, "tier", [...policy.settings.tiers.keys()]) };
  }
  if (duration != null) throw new InputError("for", "needs tier or rules. Leave it out to remove the assignment.");
}

/** Calls without rules never reach the store, so they would not find the assignment there. */
async function refuseUnlimited(target: Target, runtime: Runtime): Promise<void> {
  const { policy, tier } = subjectOf(target, runtime, false);
  if (!policy || readLimits(policy.settings, { tier: await tier() }).set.rules.length > 0) return;
  throw new InputError(
    "policy",
    "gives this key no rules, so its calls would not meet an assignment. Give it a generous rule in place of [].",
  );
}

async function assign(body: Requests["assign"], runtime: Runtime): Promise<Responses["managed"]> {
  const target = { policy: body.policy, name: body.name, key: body.key };
  const { limiter, policy, key, listed } = await gateOf(target, runtime);
  const terms = termsOf(body, policy);
  if (!terms) {
    await limiter.assign(key, null);
    return onceListed(unlist(runtime.tables, "assignments", listed));
  }
  await refuseUnlimited(target, runtime);
  const duration = body.for ?? undefined;
  const until = duration === undefined ? undefined : Date.now() + readDuration(duration, "for");
  await limiter.assign(key, { ...terms, for: duration } as AssignOptions);
  return onceListed(listAssignment(runtime.tables, listed, { ...terms, until }));
}

const ADMIN = { access: "admin", response: responses.managed } as const;

function endingBlock(summary: string, act: "reset" | "unblock"): Route {
  return route({
    ...ADMIN,
    summary,
    request: requests.target,
    handle: (target, runtime) =>
      changeEach(target, runtime, async ({ limiter, key, listed }) => {
        await limiter[act](key);
        return onceListed(unlist(runtime.tables, "blocks", listed));
      }),
  });
}

/** The routes by which an operator changes one gate. */
export const MANAGEMENT: Record<string, Route> = {
  reset: endingBlock("Forget what a key has used, and any block; an assignment stays", "reset"),
  block: route({
    ...ADMIN,
    summary: "Refuse a key for a while",
    request: requests.block,
    handle: ({ duration, ...target }, runtime) =>
      changeEach(target, runtime, async ({ limiter, key, listed }) => {
        await limiter.block(key, duration);
        return onceListed(listBlock(runtime.tables, listed, Date.now() + readDuration(duration, "duration")));
      }),
  }),
  unblock: endingBlock("End a block or a penalty", "unblock"),
  assign: route({
    ...ADMIN,
    summary: "Give a key a tier or rules of its own, or take them away",
    request: requests.assign,
    handle: assign,
  }),
};
