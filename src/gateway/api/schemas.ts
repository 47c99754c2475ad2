import * as v from "valibot";
import { LAST_TIME, MAX } from "../../core/math.ts";
import { MAX_RULES } from "../../rules/bounds.ts";
import { MAX_KEY, MAX_NAME } from "../../stores/store.ts";

// The parts of requests and responses. The same schemas check requests, make the OpenAPI document and type the console.

export function integer(least = 0, most = MAX): v.GenericSchema<number> {
  const message = `must be a whole number from ${least} to ${most}.`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(least, message), v.maxValue(most, message));
}

/** Whole units, or dollars. Whoever knows the unit checks which. */
export function amount(): v.GenericSchema<number> {
  const message = "must be a number from 0 up.";
  return v.pipe(v.number(message), v.minValue(0, message), v.maxValue(MAX, message));
}

export const startDay = integer(1, 31);

export function text(most: number): v.GenericSchema<string> {
  const message = `must be a string of 1 to ${most} characters.`;
  return v.pipe(v.string(message), v.minLength(1, message), v.maxLength(most, message));
}

export function list<T>(item: v.GenericSchema<T>, most: number): v.GenericSchema<T[]> {
  const message = `must be a list of at most ${most} items.`;
  return v.pipe(v.array(item, message), v.maxLength(most, message));
}

export function described<T>(schema: v.GenericSchema<T>, description: string): v.GenericSchema<T> {
  return v.pipe(schema, v.description(description));
}

export function optional<T>(
  schema: v.GenericSchema<T>,
  description: string,
): v.OptionalSchema<v.GenericSchema<T>, undefined> {
  return v.optional(described(schema, description));
}

/** JSON has rounded a larger number before it can be checked, which would join different keys. */
export function textOrNumber(most: number): v.GenericSchema<string | number> {
  const tooLarge = "is too large for a number. Send it as a string.";
  const exact = v.pipe(v.number(), v.minValue(-MAX, tooLarge), v.maxValue(MAX, tooLarge));
  return v.union([text(most), exact], `must be a string of 1 to ${most} characters, or a number.`);
}

export const duration = text(100);
const share = v.union([v.number(), v.string()]);
const span = v.strictObject({
  limit: amount(),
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
    unit: optional(text(64), 'What it counts, such as "tokens", or "$" for decimal dollars. Calls, if absent.'),
    window: optional(duration, 'A duration such as "10m".'),
    step: v.optional(duration),
    frameLimit: v.optional(amount()),
    burst: v.optional(amount()),
    initial: v.optional(amount()),
    debt: v.optional(amount()),
    calendar: optional(v.string(), "day, week or month."),
    startDay: optional(startDay, "The day on which a calendar month starts."),
    rollover: v.optional(v.strictObject({ share: v.optional(share), max: amount() })),
    schedule: v.optional(v.union([span, v.array(span)])),
    timeZone: v.optional(v.string()),
  }),
]);

export const rules = v.union([rule, list(rule, MAX_RULES)], "must be a rule or a list of rules.");

/** An amount for each unit. */
export const units = v.pipe(
  v.record(text(64), amount()),
  v.maxEntries(MAX_RULES, `must name at most ${MAX_RULES} units.`),
);

export const cost = v.union([integer(), units], 'must be a whole number, or a table of units such as {"tokens": 200}.');

export const receipt = v.strictObject({
  id: integer(),
  name: text(MAX_NAME),
  key: text(MAX_KEY),
  cost: integer(),
  units: v.optional(units),
  rules: v.optional(rules),
  at: integer(0, LAST_TIME),
  renewedAt: v.optional(integer(0, LAST_TIME)),
  tier: v.optional(v.string("must be a string.")),
  startDay: v.optional(startDay),
  fallback: v.optional(v.boolean("must be true or false.")),
});
