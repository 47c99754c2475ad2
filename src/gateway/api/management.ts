import { readDuration } from "../../input/duration.ts";
import { InputError } from "../../input/errors.ts";
import { readChoice } from "../../input/read.ts";
import type { AssignOptions } from "../../limiter/assignments.ts";
import { readLimits } from "../../limiter/limits.ts";
import type { Policy } from "../config/policy.ts";
import { listAssignment, listBlock, unlist } from "../lists.ts";
import type { Runtime } from "../runtime.ts";
import { forgetChoices, standingOf } from "../standing.ts";
import { whyIdle } from "./lapses.ts";
import { onceListed } from "./listing.ts";
import { gatesOf, gatesToClear, type ManagedGate } from "./managed-gates.ts";
import { type Requests, requests, type Target } from "./requests.ts";
import { type Listed, type Responses, responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { refuseSlip } from "./slips.ts";
import { type Subject, subjectOf } from "./subject.ts";

type Terms = Pick<Listed, "tier" | "rules" | "startDay">;

type Managed = Responses["managed"];

/** What a change of one gate found. `wasListed` is absent if the list could not follow. */
interface Change {
  wasListed: boolean | undefined;
  found?: boolean;
}

/** Changes each gate that a target may mean, so that a block never misses its client. */
async function changeEach(gates: ManagedGate[], change: (gate: ManagedGate) => Promise<Change>): Promise<Managed> {
  const changes = await Promise.all(gates.map(change));
  for (const { limiter } of gates) forgetChoices(limiter);
  const looked = changes.some(({ found }) => found !== undefined);
  return {
    ok: true,
    key: (gates[0] as ManagedGate).listed.key,
    found: looked ? changes.some(({ found, wasListed }) => found || wasListed) : undefined,
    listed: changes.some(({ wasListed }) => wasListed === undefined) ? false : undefined,
  };
}

/** What a body assigns, with the tier spelled as the policy spells it. Nothing if it removes the assignment. */
function termsOf(body: Requests["assign"], policy: Policy | undefined): Terms | undefined {
  const { tier, rules, for: duration } = body;
  const startDay = body.startDay ?? undefined;
  if (tier != null && rules != null) throw new InputError("rules", "cannot go with tier. Leave one out.");
  if (rules != null) return { rules, startDay };
  if (tier != null) {
    if (!policy) throw new InputError("tier", "needs policy, since only a policy has tiers here. Give that, or rules.");
    return { tier: readChoice(tier, "tier", [...policy.settings.tiers.keys()]), startDay };
  }
  if (startDay) return { startDay };
  if (duration != null) throw new InputError("for", "needs tier or rules. Leave it out to remove the assignment.");
}

/** Calls without rules never reach the store, so they would not find the assignment there. */
async function refuseUnlimited({ policy, tier }: Subject): Promise<void> {
  if (!policy || readLimits(policy.settings, { tier: await tier() }).set.rules.length > 0) return;
  throw new InputError(
    "policy",
    "gives this key no rules, so its calls would not meet an assignment. Give it a generous rule in place of [].",
  );
}

async function unassign(target: Target, runtime: Runtime): Promise<Managed> {
  return changeEach(await gatesToClear(target, "assignments", runtime), async ({ limiter, key, listed }) => {
    const { assigned } = await standingOf(limiter, key);
    await limiter.assign(key, null);
    return { found: assigned, wasListed: await onceListed(unlist(runtime.tables, "assignments", listed)) };
  });
}

/** An address is assigned only in its likeliest meaning, since a client could send it as a value to gain a tier. */
async function gatesToAssign(subject: Subject, runtime: Runtime): Promise<ManagedGate[]> {
  const whole = await subject.policy?.key.wholeNamed(subject.typed);
  return (await gatesOf(subject, runtime)).filter(({ key }, index) => index === 0 || key === whole);
}

async function assign(body: Requests["assign"], runtime: Runtime): Promise<Managed> {
  const target = { policy: body.policy, name: body.name, key: body.key };
  const removes = body.tier == null && body.rules == null && body.startDay == null;
  const subject = removes ? undefined : subjectOf(target, runtime, false);
  const terms = termsOf(body, subject?.policy);
  if (!subject || !terms) return unassign(target, runtime);
  await refuseUnlimited(subject);
  await refuseSlip(subject, runtime.config);
  const duration = body.for ?? undefined;
  const until = duration === undefined ? undefined : Date.now() + readDuration(duration, "for");
  return changeEach(await gatesToAssign(subject, runtime), async ({ limiter, key, listed }) => {
    await limiter.assign(key, { ...terms, for: duration } as AssignOptions);
    return { wasListed: await onceListed(listAssignment(runtime.tables, listed, { ...terms, until }, body.note)) };
  });
}

async function block({ duration, note, ...target }: Requests["block"], runtime: Runtime): Promise<Managed> {
  const subject = subjectOf(target, runtime, false);
  const idle = subject.policy && whyIdle(subject.policy);
  if (idle) throw new InputError("policy", `${idle}, so a block would stop nothing. Use another policy, or deny.`);
  await refuseSlip(subject, runtime.config);
  return changeEach(await gatesOf(subject, runtime), async ({ limiter, key, listed }) => {
    await limiter.block(key, duration);
    const until = Date.now() + readDuration(duration, "duration");
    return { wasListed: await onceListed(listBlock(runtime.tables, listed, until, note)) };
  });
}

async function unblock(target: Target, runtime: Runtime): Promise<Managed> {
  return changeEach(await gatesToClear(target, "blocks", runtime), async ({ limiter, key, listed }) => {
    const { blocked } = await standingOf(limiter, key);
    await limiter.unblock(key);
    return { found: blocked, wasListed: await onceListed(unlist(runtime.tables, "blocks", listed)) };
  });
}

async function reset(target: Target, runtime: Runtime): Promise<Managed> {
  return changeEach(await gatesToClear(target, "blocks", runtime), async ({ limiter, key, listed }) => {
    await limiter.reset(key);
    return { wasListed: await onceListed(unlist(runtime.tables, "blocks", listed)) };
  });
}

const ADMIN = { access: "admin", response: responses.managed } as const;

/** The routes by which an operator changes one gate. */
export const MANAGEMENT: Record<string, Route> = {
  reset: route({
    ...ADMIN,
    summary: "Forget what a key has used, and any block; an assignment stays",
    request: requests.target,
    handle: reset,
  }),
  block: route({ ...ADMIN, summary: "Refuse a key for a while", request: requests.block, handle: block }),
  unblock: route({ ...ADMIN, summary: "End a block or a penalty", request: requests.target, handle: unblock }),
  assign: route({
    ...ADMIN,
    summary: "Give a key a tier or rules of its own, or take them away",
    request: requests.assign,
    handle: assign,
  }),
};
