import * as v from "valibot";
import { MAX_DURATION } from "../../input/duration.ts";
import { MAX_KEY, MAX_NAME } from "../../stores/store.ts";
import { duration, integer, list, optional, receipt, rules, text, textOrNumber } from "./schemas.ts";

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
const tier = optional(text(MAX_NAME), "One of the policy's tiers. If absent, the one that the policy gives this key.");
const call = {
  ...target,
  cost: optional(integer(), "The policy's cost, or 1, if absent."),
  tier,
  priority: optional(text(MAX_NAME), "One of the policy's priorities."),
};

export const requests = {
  target: v.strictObject(target),
  limit: v.strictObject({
    ...call,
    maxWaitMs: optional(
      integer(0, MAX_DURATION),
      "Reserves a turn up to this far ahead. The caller then waits for delayMs.",
    ),
  }),
  peek: v.strictObject(call),
  state: v.strictObject({ ...target, tier }),
  receipt: v.strictObject({ ...target, receipt }),
  settle: v.strictObject({ ...target, receipt, cost: v.pipe(integer(), v.description("The real cost.")) }),
  assign: v.strictObject({
    ...target,
    tier: optional(text(MAX_NAME), "One of the policy's tiers."),
    rules: optional(rules, "Rules for this key alone. With neither these nor tier, the assignment is removed."),
    for: optional(duration, 'Such as "30d". Without it, the assignment lasts until it is removed.'),
  }),
  block: v.strictObject({ ...target, duration: v.pipe(duration, v.description('Such as "15m".')) }),
};

export type Requests = { [Name in keyof typeof requests]: v.InferOutput<(typeof requests)[Name]> };
export type Target = Requests["target"];
