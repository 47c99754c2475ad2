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
  const amount = unit ? `${number(limit)} ${unit}` : number(limit);
  const period = calendar ? `calendar ${calendar}` : window;
  const rate = period ? `${amount}/${period}` : amount;
  const terms = Object.entries(rest).map(
    ([field, value]) => `${field} ${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
  return terms.length > 0 ? `${rate} (${terms.join(", ")})` : rate;
}

/** Such as "tier pro" or "5000/minute". */
export function assigned({ tier, rules = [] }: Pick<Listed, "tier" | "rules">): string {
  if (tier !== undefined) return `tier ${tier}`;
  return [rules].flat().map(ruleText).join("; ") || "no limit";
}
