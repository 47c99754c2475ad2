import { WHOLE } from "../../core/math.ts";
import { formatDuration } from "../../input/duration.ts";
import type { NamedRule, RuleSet } from "../../rules/rule.ts";
import type { Policy } from "../config/policy.ts";

const UNITS: Record<string, string> = { w: "week", d: "day", h: "hour", m: "minute", s: "second", ms: "millisecond" };

const number = (value: number): string => value.toLocaleString("en-US");
const percent = (share: number): string => `${(100 * share) / WHOLE}%`;

/** Such as "minute" or "10 minutes", or with `counted`, "1 minute". */
function duration(ms: number, counted = false): string {
  const [, count = "", unit = ""] = /^(\d+)(.+)$/.exec(formatDuration(ms)) ?? [];
  return count === "1" ? `${counted ? "1 " : ""}${UNITS[unit]}` : `${number(+count)} ${UNITS[unit]}s`;
}

function describeRule({ algorithm, rule, startDay, around }: NamedRule): string {
  const { limit, window, step = 1, frameLimit, burst, debt, carryMax, edges } = rule;
  let rate = `${number(limit)} in any ${duration(window)}`;
  if (algorithm === "concurrency") rate = `${number(limit)} at a time`;
  else if (edges) rate = `${number(limit)} each calendar ${duration(window).replace("30 days", "month")}`;
  else if (rule.meter !== "frames")
    rate = `${number(limit)} every ${duration(window)} (${algorithm.replace("-", " ")})`;
  const terms = [
    startDay && `from day ${startDay}`,
    frameLimit && `at most ${number(frameLimit)} each ${duration(step)}`,
    burst && (burst === 1 ? "evenly spaced" : `in bursts of up to ${number(burst)}`),
    debt && `with up to ${number(debt)} on credit`,
    carryMax && `with up to ${number(carryMax)} rolled over`,
    around?.(Date.now()).plan && "or as scheduled",
  ];
  return [rate, ...terms].filter(Boolean).join(", ");
}

function describeRules({ named }: RuleSet): string {
  return named.map(describeRule).join("; and ") || "any number";
}

function describeKey(parts: string[]): string {
  const names = parts.map((part) =>
    part === "ip" ? "address" : part.replace(/^(\w+):(.*)/, "$2 $1").replace(/query$/, "query parameter"),
  );
  return parts.length === 0 ? "All clients together" : `Each ${names.join(" and ")}`;
}

/** A policy in plain sentences. */
export function describePolicy({ paths, methods, hosts, key, cost, count, settings }: Policy): string[] {
  const where = `${paths.join(", ")}${hosts.length > 0 ? ` on ${hosts.join(", ")}` : ""}`;
  const sentences = [
    paths.length === 0
      ? "Used only through the API."
      : `Applies to ${methods.join(", ") || "all"} requests for ${where}.`,
    `${describeKey(key.parts)} may use ${describeRules(settings.rules)}.`,
    ...[...settings.tiers].map(([name, rules]) => `Tier ${name} may use ${describeRules(rules)}.`),
    ...[...settings.priorities].map(([name, share]) => `Priority ${name} leaves ${percent(share)} free.`),
    cost !== 1 && `A request costs ${number(cost)}.`,
    count !== "all" && `Only ${count} count.`,
    settings.penalty && `A refusal blocks the key for ${duration(settings.penalty, true)}.`,
    settings.cut && `Overload at the origin cuts the limits, down to ${percent(settings.cut[1] as number)}.`,
    settings.shadow && "In shadow mode: it reports refusals, but lets everything through.",
    !settings.enabled && "Switched off.",
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}
