import * as v from "valibot";
import { MAX_DURATION } from "../../input/duration.ts";
import { MAX_KEY, MAX_NAME } from "../../stores/store.ts";
import {
  cost,
  described,
  duration,
  integer,
  list,
  optional,
  receipt,
  rules,
  startDay,
  text,
  textOrNumber,
} from "./schemas.ts";

export const MAX_ID = 256;

const target = {
  policy: optional(text(MAX_NAME), "A configured policy. Give this, or name and rules."),
  name: optional(text(MAX_NAME), "A limiter of the caller's own."),
  rules: optional(rules, "The rules that go with name."),
  key: optional(
    v.union(
      [textOrNumber(MAX_KEY), list(textOrNumber(MAX_KEY), 8)],
      `must be a string of 1 to ${MAX_KEY} characters, a number, or a list of them.`,
    ),
    "For a policy: an address or a value, or a list with one for each part of its key. A global policy needs none.",
  ),
};
const reading = {
  ...target,
  rules: optional(rules, "The rules that go with name. With policy and the admin token, rules for this call alone."),
  tier: optional(text(MAX_NAME), "One of the policy's tiers. If absent, the one that the policy gives this key."),
  startDay: optional(startDay, "The day on which every monthly rule starts its month. An assignment's wins."),
};
const call = {
  ...reading,
  cost: optional(cost, "A number, or an amount for each unit. The policy's cost, or 1, if absent."),
  priority: optional(text(MAX_NAME), "One of the policy's priorities."),
  client: optional(textOrNumber(MAX_KEY), "For a policy with fair: who is asking."),
};

const MAX_NOTE = 200;
const noteLength = `must be text of at most ${MAX_NOTE} characters.`;
const note = optional(
  v.nullable(v.pipe(v.string(noteLength), v.maxLength(MAX_NOTE, noteLength))),
  'For the list, which either token can read. Without one an earlier note stays, and "" removes it.',
);

const client = described(text(100), 'An address, a range such as "198.18.7.0/24", or an ASN such as "AS64500".');

export const requests = {
  target: v.strictObject(target),
  limit: v.strictObject({
    ...call,
    id: optional(textOrNumber(MAX_ID), "Makes the call safe to repeat: a repeat of an allowed call charges nothing."),
    maxWaitMs: optional(
      integer(0, MAX_DURATION),
      "Reserves a turn up to this far ahead. The caller then waits for delayMs.",
    ),
  }),
  peek: v.strictObject(call),
  state: v.strictObject(reading),
  receipt: v.strictObject({ ...target, receipt }),
  settle: v.strictObject({ ...target, receipt, cost: described(cost, "The real cost.") }),
  assign: v.strictObject({
    ...target,
    tier: optional(v.nullable(text(MAX_NAME)), "One of the policy's tiers."),
    rules: optional(
      v.nullable(rules),
      "Rules for this key. Without these, tier or startDay, the assignment is removed.",
    ),
    startDay: optional(v.nullable(startDay), "The day on which its months start, whatever its tier."),
    for: optional(v.nullable(duration), 'Such as "30d". Without it, the assignment lasts until it is removed.'),
    note,
  }),
  block: v.strictObject({ ...target, duration: described(duration, 'Such as "15m".'), note }),
  deny: v.strictObject({
    client,
    for: described(duration, 'Such as "1h". It replaces the end of an earlier denial.'),
    note,
  }),
  undeny: v.strictObject({ client }),
};

export type Requests = { [Name in keyof typeof requests]: v.InferOutput<(typeof requests)[Name]> };
export type Target = Requests["target"];
