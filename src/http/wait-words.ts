// A refusal's cause and wait, as a person would say them.
import { DAY } from "../input/duration.ts";
import type { Decision, RuleDecision } from "../limiter/decision.ts";
import { CALENDARS } from "../rules/calendar.ts";

/** Up to here a client may as well wait. Beyond it, it needs to know why. */
export const LONG_WAIT_MS = 60_000;

const MINUTE = 60_000;
const UNITS = Object.entries({ day: DAY, hour: 60 * MINUTE, minute: MINUTE, second: 1000 });

/** Never too short. */
export function waitInWords(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms === size || ms >= 2 * size) ?? ["second", 1000];
  const count = Math.max(1, Math.ceil(ms / size));
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}

function periodInWords({ algorithm, windowMs }: RuleDecision): string {
  if (algorithm === "fixed-window" && windowMs === CALENDARS.month) return "a month";
  if (windowMs === CALENDARS.week) return "a week";
  const [unit, size] = UNITS.find(([, size]) => windowMs % size === 0) ?? ["second", 1000];
  if (windowMs !== size) return `every ${windowMs / size} ${unit}s`;
  return unit === "hour" ? "an hour" : `a ${unit}`;
}

/** To make a format takes longer than all the rest of a refusal, so one is kept. */
let amountFormat: Intl.NumberFormat | undefined;

function amountInWords({ quota, unit }: RuleDecision): string {
  amountFormat ??= new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 });
  const amount = amountFormat.format(quota);
  return unit === "$" ? `$${amount}` : `${amount} ${unit ?? ""}`.trim();
}

/** The rule whose quota is the reason for a long wait. A block or a queue may be the reason instead. */
function spentRule({ reason, retryAfterMs, rule, rules }: Decision): RuleDecision | undefined {
  const binding = rules.find(({ name }) => name === rule);
  if (reason !== "limit" || (retryAfterMs ?? 0) <= LONG_WAIT_MS || binding?.retryAfterMs !== retryAfterMs) return;
  // Where less than the quota may pass at once, most of it can still be left.
  return binding.algorithm === "concurrency" || binding.limit < binding.quota ? undefined : binding;
}

/** Sentences that say which quota is spent, and when it renews if it does so all at once. There may be none. */
export function quotaInWords(decision: Decision): string[] {
  const rule = spentRule(decision);
  if (!rule) return [];
  const quota = `quota of ${amountInWords(rule)} ${periodInWords(rule)}`;
  const cause = rule.remaining === 0 ? `The ${quota} is spent.` : `Too little is left of the ${quota}.`;
  if (rule.algorithm !== "fixed-window") return [cause];
  // Rounding takes out the time that the store's answer took.
  const [date, time] = new Date(Math.round((Date.now() + (rule.retryAfterMs ?? 0)) / MINUTE) * MINUTE)
    .toISOString()
    .split("T");
  return [cause, `It renews on ${date} at ${time?.slice(0, 5)} UTC.`];
}
