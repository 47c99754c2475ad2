// Numbers, times and rules as people read them.
import type { Listed } from "../gateway/api/responses.ts";

export const TIME_UNITS: [name: string, ms: number][] = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
  ["ms", 1],
];

export function number(value: number): string {
  return value.toLocaleString("en-US");
}

/** A figure of a rule. Dollars are exact to a millionth, and are shown so. */
export function amount(value: number, unit: string | undefined): string {
  if (unit !== "$") return number(value);
  const minimumFractionDigits = Number.isInteger(value) ? 0 : 2;
  return `$${value.toLocaleString("en-US", { minimumFractionDigits, maximumFractionDigits: 6 })}`;
}

/** Such as "9,000 tokens" or "$5". */
export function amountWithUnit(value: number, unit: string | undefined): string {
  return unit && unit !== "$" ? `${number(value)} ${unit}` : amount(value, unit);
}

export function percent(part: number, whole: number): string {
  return part < whole / 100 ? "<1%" : `${Math.floor((100 * part) / whole)}%`;
}

/** A digest is cut short, since its start tells it from the others on a page. */
export function shortKey(key: string): string {
  return key.replace(/(#[\da-f]{12})[\da-f]{20}/g, "$1…");
}

/** Such as "1h 30m", in at most so many units. */
export function duration(ms: number, most = TIME_UNITS.length): string {
  const first = TIME_UNITS.findIndex(([, size]) => ms >= size);
  const parts: string[] = [];
  let rest = ms;
  for (const [name, size] of TIME_UNITS.slice(first, first + most)) {
    if (rest >= size) parts.push(Math.floor(rest / size) + name);
    rest %= size;
  }
  return parts.join(" ");
}

const UNIT_WORDS: Record<string, string> = { d: "day", h: "hour", m: "minute", s: "second", ms: "millisecond" };

/** Such as "1 hour 30 minutes". */
export function spelled(ms: number): string {
  return duration(ms).replace(
    /(\d+)([a-z]+)/g,
    (_, count, unit) => `${count} ${UNIT_WORDS[unit]}${count === "1" ? "" : "s"}`,
  );
}

/** Never zero, since only the store can say that a wait is over. */
export function countdown(ms: number): string {
  return duration(Math.max(1, Math.ceil(ms / 1000)) * 1000, 2);
}

export function ago(ms: number): string {
  return `${duration(Math.max(1000, ms), 1)} ago`;
}

export function timeOfDay(time: number): string {
  return new Date(time).toLocaleTimeString(undefined, { timeStyle: "short" });
}

export function dateAndTime(time: number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

type Rule = Exclude<NonNullable<Listed["rules"]>, unknown[]>;

/** Such as "9,000 tokens/1h (burst 500)". */
function ruleText(rule: Rule): string {
  if (typeof rule === "string") return rule;
  const { limit, unit, window, calendar, ...rest } = rule;
  const most = amountWithUnit(limit, unit);
  const period = calendar ? `calendar ${calendar}` : window;
  const rate = period ? `${most}/${period}` : most;
  const terms = Object.entries(rest).map(
    ([field, value]) => `${field} ${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
  return terms.length > 0 ? `${rate} (${terms.join(", ")})` : rate;
}

/** Such as "tier pro" or "5000/minute". */
export function assigned({ tier, rules, startDay }: Pick<Listed, "tier" | "rules" | "startDay">): string {
  const terms: string[] = [];
  if (tier !== undefined) terms.push(`tier ${tier}`);
  if (rules !== undefined) terms.push([rules].flat().map(ruleText).join("; ") || "no limit");
  if (startDay !== undefined) terms.push(`billing day ${startDay}`);
  return terms.join(", ");
}
