import * as v from "valibot";
import { amount, described, integer, optional, receipt, rules, startDay } from "./schemas.ts";

const reason = v.picklist(["limit", "frame-limit", "blocked", "cost-too-large", "store-error"]);
const verdict = {
  allowed: v.boolean(),
  limit: amount(),
  remaining: amount(),
  expected: v.optional(amount()),
  retryAfterMs: v.nullable(integer()),
  resetAfterMs: integer(),
  reason: v.optional(reason),
};
const ruleVerdict = {
  ...verdict,
  name: v.string(),
  algorithm: v.string(),
  quota: amount(),
  windowMs: integer(1),
  unit: v.optional(v.string()),
};
const assignment = {
  tier: v.optional(v.string()),
  rules: v.optional(rules),
  startDay: v.optional(startDay),
  until: optional(integer(), "When it ends, in epoch milliseconds."),
};
const decision = v.object({
  ...verdict,
  degraded: v.boolean(),
  overloaded: v.optional(v.literal(true)),
  local: optional(v.literal(true), "The isolate answered without the store. remaining counts only what it holds."),
  delayMs: integer(),
  rule: v.optional(v.string()),
  rules: v.array(v.object(ruleVerdict)),
  shadow: v.optional(v.picklist(["allowed", ...reason.options])),
  receipt: v.optional(receipt),
  assignment: optional(v.object(assignment), "The key's own tier or rules, which decided this call."),
});
const words = v.array(v.string());

const counts = {
  allowed: integer(),
  refused: integer(),
  shadowRefused: described(integer(), "Let through by a policy in shadow mode, which would have refused them."),
  degraded: described(integer(), "Of all these, the decisions that were made without the store."),
};
const refusedKey = v.object({
  key: described(v.string(), "As the logs show it, which the other routes accept."),
  refused: integer(),
  shadowRefused: integer(),
  lastAt: described(integer(), "The time of its last refusal, which the other fields describe."),
  tier: v.optional(v.string()),
  address: v.optional(v.string()),
  method: v.optional(v.string()),
  path: optional(v.string(), "Without the query."),
});
const policyActivity = v.object({
  name: v.string(),
  ...counts,
  top: described(v.array(refusedKey), "The keys that were refused most, the heaviest first."),
  minutes: described(v.array(v.object({ at: integer(), ...counts })), "The minutes that had requests, oldest first."),
});
const busiest = v.array(v.object({ key: v.string(), requests: integer() }));
const listed = v.object({
  policy: v.optional(v.string()),
  name: optional(v.string(), "In place of policy, for a limiter of a caller's own."),
  key: described(v.string(), "As the logs show it."),
  madeAt: integer(),
  ...assignment,
  note: v.optional(v.string()),
  lapsed: optional(v.string(), "Why the configuration has put it out of force. It can still be removed."),
});

const client = described(v.string(), "The address, range or ASN, as the activity spells it.");
const notListed = optional(v.literal(false), "The change was made, but not to its list. Repeat the call to mend that.");
const next = optional(v.string(), "Give this as after, for the next page.");

export const responses = {
  decision,
  state: v.object({
    ...decision.entries,
    now: integer(),
    key: described(v.string(), "As the logs and lists show it."),
    tier: optional(v.string(), "The tier that the call or its key chose. An assignment wins over it."),
    rules: v.array(
      v.object({
        ...ruleVerdict,
        used: described(amount(), "It can be above limit."),
        stepMs: v.optional(integer(1)),
        frameLimit: v.optional(amount()),
        calendar: v.optional(v.picklist(["day", "week", "month"])),
        frames: v.array(v.object({ at: integer(), count: amount() })),
      }),
    ),
  }),
  done: v.object({ ok: v.literal(true) }),
  managed: v.object({
    ok: v.literal(true),
    key: described(v.string(), "As the logs and lists show it."),
    found: optional(v.boolean(), "Whether there was a block to end, or an assignment to remove."),
    listed: notListed,
  }),
  denied: v.object({ ok: v.literal(true), client, until: integer(), listed: notListed }),
  undenied: v.object({
    ok: v.literal(true),
    client,
    found: described(v.boolean(), "Whether just this client was denied."),
    coveredBy: optional(v.string(), "A wider denial that still holds it."),
    listed: notListed,
  }),
  denials: v.object({
    entries: v.array(v.object({ client, note: v.optional(v.string()), madeAt: integer(), until: integer() })),
    next,
  }),
  activity: v.object({
    now: integer(),
    store: v.object({ failing: v.boolean(), failedAt: optional(integer(), "The last decision without the store.") }),
    partial: optional(v.literal(true), "There were too many reports to read at once, so some counts are missing."),
    requests: described(integer(), "All that were meant for the origin, under a policy or not."),
    denied: described(integer(), "Of these, the ones that got a 403 by deny or by a denial."),
    busiest: described(
      v.object({ clients: busiest, networks: busiest, asns: busiest, agents: busiest, paths: busiest }),
      "Of all requests, allowed or not, the heaviest first.",
    ),
    policies: v.array(policyActivity),
  }),
  list: v.object({ entries: v.array(listed), next }),
  renewal: v.object({ renewed: v.boolean(), receipt }),
  policies: v.object({
    admin: v.boolean(),
    activity: v.boolean(),
    address: optional(v.string(), "The caller's own address."),
    policies: v.array(
      v.object({
        name: v.string(),
        description: words,
        key: words,
        tiers: words,
        priorities: words,
        local: v.boolean(),
      }),
    ),
  }),
  problem: v.object({
    type: v.string(),
    title: v.string(),
    status: integer(400, 599),
    detail: v.string(),
    code: v.optional(v.string()),
    field: v.optional(v.string()),
  }),
};

export type Responses = { [Name in keyof typeof responses]: v.InferOutput<(typeof responses)[Name]> };
export type Activity = Responses["activity"];
export type PolicyActivity = v.InferOutput<typeof policyActivity>;
export type ListPage = Responses["list"];
export type Listed = v.InferOutput<typeof listed>;
