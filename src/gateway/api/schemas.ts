import * as v from "valibot";
import { LAST_TIME, MAX } from "../../core/math.ts";
import { MAX_DURATION } from "../../input/duration.ts";
import { MAX_RULES } from "../../rules/bounds.ts";
import { MAX_KEY, MAX_NAME } from "../../stores/store.ts";

// These both check requests and make the OpenAPI document.

export function integer(least = 0, most = MAX): v.GenericSchema<number> {
  const message = `must be a whole number from ${least} to ${most}.`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(least, message), v.maxValue(most, message));
}

export function text(most: number): v.GenericSchema<string> {
  const message = `must be a string of 1 to ${most} characters.`;
  return v.pipe(v.string(message), v.minLength(1, message), v.maxLength(most, message));
}

export function list<T>(item: v.GenericSchema<T>, most: number): v.GenericSchema<T[]> {
  const message = `must be a list of at most ${most} items.`;
  return v.pipe(v.array(item, message), v.maxLength(most, message));
}

function optional<T>(schema: v.GenericSchema<T>, description: string): v.OptionalSchema<v.GenericSchema<T>, undefined> {
  return v.optional(v.pipe(schema, v.description(description)));
}

const duration = text(100);
const share = v.union([v.number(), v.string()]);
const span = v.strictObject({
  limit: integer(),
  days: v.optional(v.union([v.string(), v.array(v.string())])),
  from: v.optional(v.string()),
  to: v.optional(v.string()),
});

export const rule = v.union([
  v.pipe(text(100), v.description('A rate such as "100/minute".')),
  v.strictObject({
    name: v.optional(text(64)),
    algorithm: optional(
      v.string(),
      "frames, fixed-window, sliding-log, sliding-counter, token-bucket, leaky-bucket, gcra or concurrency.",
    ),
    limit: v.number(),
    window: optional(duration, 'A duration such as "10m".'),
    step: v.optional(duration),
    frameLimit: v.optional(integer(1)),
    burst: v.optional(integer(1)),
    initial: v.optional(integer()),
    debt: v.optional(integer()),
    calendar: optional(v.string(), "day, week or month."),
    startDay: optional(integer(1, 31), "The day on which a calendar month starts."),
    rollover: v.optional(v.strictObject({ share: v.optional(share), max: integer() })),
    schedule: v.optional(v.union([span, v.array(span)])),
    timeZone: v.optional(v.string()),
  }),
]);

export const receipt = v.strictObject({
  id: integer(),
  name: text(MAX_NAME),
  key: text(MAX_KEY),
  cost: integer(),
  at: integer(0, LAST_TIME),
  renewedAt: v.optional(integer(0, LAST_TIME)),
  tier: v.optional(v.string("must be a string.")),
  fallback: v.optional(v.boolean("must be true or false.")),
});

const target = {
  policy: optional(text(MAX_NAME), "A configured policy. Give this, or name and rules."),
  name: optional(text(MAX_NAME), "A limiter of the caller's own."),
  rules: optional(
    v.union([rule, list(rule, MAX_RULES)], "must be a rule or a list of rules."),
    "The rules that go with name.",
  ),
  key: optional(
    v.union(
      [text(MAX_KEY), list(text(MAX_KEY), 8)],
      `must be a string of 1 to ${MAX_KEY} characters, or a list of them.`,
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
  block: v.strictObject({ ...target, duration: v.pipe(duration, v.description('Such as "15m".')) }),
};

export type Target = v.InferOutput<typeof requests.target>;

const reason = v.picklist(["limit", "frame-limit", "blocked", "cost-too-large", "store-error"]);
const verdict = {
  allowed: v.boolean(),
  limit: integer(),
  remaining: integer(),
  retryAfterMs: v.nullable(integer()),
  resetAfterMs: integer(),
  reason: v.optional(reason),
};
const ruleVerdict = { ...verdict, name: v.string(), algorithm: v.string(), quota: integer(), windowMs: integer(1) };
const decision = v.object({
  ...verdict,
  degraded: v.boolean(),
  overloaded: v.optional(v.literal(true)),
  delayMs: integer(),
  rule: v.optional(v.string()),
  rules: v.array(v.object(ruleVerdict)),
  shadow: v.optional(v.picklist(["allowed", ...reason.options])),
  receipt: v.optional(receipt),
});
const words = v.array(v.string());

export const responses = {
  decision,
  state: v.object({
    ...decision.entries,
    now: integer(),
    rules: v.array(
      v.object({
        ...ruleVerdict,
        stepMs: v.optional(integer(1)),
        frameLimit: v.optional(integer(1)),
        frames: v.array(v.object({ at: integer(), count: integer() })),
      }),
    ),
  }),
  done: v.object({ ok: v.literal(true) }),
  renewal: v.object({ renewed: v.boolean(), receipt }),
  policies: v.object({
    admin: v.boolean(),
    address: optional(v.string(), "The caller's own address."),
    policies: v.array(v.object({ name: v.string(), description: words, key: words, tiers: words, priorities: words })),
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
