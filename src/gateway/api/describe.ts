import { WHOLE } from "../../core/math.ts";
import { formatDuration } from "../../input/duration.ts";
import { scaleOf, shownUnit } from "../../rules/dollars.ts";
import type { NamedRule } from "../../rules/rule.ts";
import type { RuleSet } from "../../rules/rule-set.ts";
import { canDecideLocally, type Policy } from "../config/policy.ts";
import { describeConditions } from "./describe-conditions.ts";

const UNITS: Record<string, string> = { w: "week", d: "day", h: "hour", m: "minute", s: "second", ms: "millisecond" };

const number = (value: number): string => value.toLocaleString("en-US");
const dollars = (value: number): string =>
  `$${value.toLocaleString("en-US", { minimumFractionDigits: value % 1 ? 2 : 0, maximumFractionDigits: 6 })}`;
const withUnit = (value: number, unit: string): string => (unit === "$" ? dollars(value) : `${number(value)} ${unit}`);
const percent = (share: number): string => `${(100 * share) / WHOLE}%`;

/** Such as "minute" or "10 minutes", or with `counted`, "1 minute". */
function duration(ms: number, counted = false): string {
  const [, count = "", unit = ""] = /^(\d+)(.+)$/.exec(formatDuration(ms)) ?? [];
  return count === "1" ? `${counted ? "1 " : ""}${UNITS[unit]}` : `${number(+count)} ${UNITS[unit]}s`;
}

function describeRule({ algorithm, rule, calendar, startDay, around }: NamedRule): string {
  const { limit, window, step = 1, frameLimit, burst, debt, carryMax, unit } = rule;
  const scale = scaleOf(rule);
  const figure = (value: number): string => (scale > 1 ? dollars(value / scale) : number(value));
  const amount = unit ? withUnit(limit / scale, shownUnit(unit)) : number(limit);
  let rate = `${amount} in any ${duration(window)}`;
  if (algorithm === "concurrency") rate = `${amount} at a time`;
  else if (calendar) rate = `${amount} each calendar ${calendar}`;
  else if (rule.meter !== "frames") rate = `${amount} every ${duration(window)} (${algorithm.replace("-", " ")})`;
  const details = [
    startDay && `from day ${startDay}`,
    frameLimit && `at most ${figure(frameLimit)} each ${duration(step)}`,
    burst && (burst === 1 ? "evenly spaced" : `in bursts of up to ${figure(burst)}`),
    debt && `with up to ${figure(debt)} on credit`,
    carryMax && `with up to ${figure(carryMax)} rolled over`,
    around?.(Date.now()).plan && "or as scheduled",
  ];
  return [rate, ...details].filter(Boolean).join(", ");
}

function describeRules({ named }: RuleSet): string {
  return named.map(describeRule).join("; and ") || "any number";
}

function describePart(part: string): string {
  if (part === "ip") return "address";
  if (part === "asn") return "ASN";
  if (part.startsWith("network:")) return part.replace(/:(\d+),(\d+)/, " (a /$1, or a /$2 in IPv6)");
  if (part === "function") return "key that a function gives";
  return part
    .replace(/^(\w+):(.*)/, "$2 $1")
    .replace(/ query$/, " query parameter")
    .replace(/ body$/, " in the body");
}

function describeKey(parts: string[]): string {
  return parts.length === 0 ? "All clients together" : `Each ${parts.map(describePart).join(" and ")}`;
}

type Sentence = string | false | 0 | undefined;

function describeScope({ paths, given }: Policy): Sentence[] {
  if (paths.length === 0) return ["Used only through the API."];
  const methods = [given.methods ?? "all"]
    .flat()
    .map((method) => (given.methods ? method.trim().toUpperCase() : method));
  const hosts = given.hosts ? ` on ${[given.hosts].flat().join(", ")}` : "";
  const [when, except] = [describeConditions(given.when), describeConditions(given.except)];
  return [
    `Applies to ${methods.join(", ")} requests for ${paths.join(", ")}${hosts}.`,
    when !== "" && `It applies only if ${when}.`,
    except !== "" && `It does not apply if ${except}.`,
  ];
}

function describeCost(cost: Policy["cost"]): Sentence {
  if (typeof cost === "function") return "A function says what a request costs.";
  if (typeof cost === "object") {
    const amounts = Object.entries(cost).map(([unit, amount]) => withUnit(amount, unit));
    return `A request costs ${amounts.join(" and ")}.`;
  }
  return cost !== 1 && `A request costs ${number(cost)}.`;
}

function describeCharging({ charging: { count, settle, estimator, maxWaitMs, refusal }, given }: Policy): Sentence[] {
  const success = describeConditions(given.success);
  const reports = settle?.headers.map(([unit = "cost", name]) => `the real ${unit} in the ${name} header`);
  const message = refusal.message ? `, and says: ${refusal.message}` : ".";
  return [
    count !== "all" && `Only ${count === "consecutive-failures" ? "failures since the last success" : count} count.`,
    given.success && (success ? `A response is a success if ${success}.` : "Every answer is taken for a failure."),
    estimator && "A call to a model reserves the most that it may use, and is settled at what the vendor reports.",
    settle &&
      (settle.reader
        ? "A function finds the real cost in the response."
        : `The origin reports ${reports?.join(" and ")}.`),
    maxWaitMs > 0 && `A request waits up to ${duration(maxWaitMs, true)} for its turn before it is refused.`,
    given.refusal &&
      (refusal.respond ? "A function makes its refusal." : `Its refusal has the status ${refusal.status}${message}`),
  ];
}

function describeFairness({ client }: Policy): Sentence {
  const parts = client?.parts.map(({ label }) => describePart(label)).join(" and ");
  return parts && `When demand is over that, the ${parts} that has asked most lately is refused first.`;
}

function describeLocal(policy: Policy): Sentence {
  const { local, slack } = policy.settings;
  if (!local) return false;
  if (!canDecideLocally(policy)) return "Rules with a unit or concurrency ask the store each time, in spite of local.";
  return slack > 0
    ? `Each isolate allows a key up to ${number(slack)} before it tells the store, until the key has used a quarter of its limit.`
    : "Each isolate takes some of a busy key's limit ahead and decides by itself, but never allows more than the limit.";
}

/** A policy in plain sentences. */
export function describePolicy(policy: Policy): string[] {
  const { key, cost, settings } = policy;
  const sentences = [
    ...describeScope(policy),
    `${describeKey(key.parts)} may use ${describeRules(settings.rules)}.`,
    ...[...settings.tiers].map(([name, rules]) => `Tier ${name} may use ${describeRules(rules)}.`),
    ...[...settings.priorities].map(([name, share]) => `Priority ${name} leaves ${percent(share)} free.`),
    describeFairness(policy),
    describeCost(cost),
    ...describeCharging(policy),
    describeLocal(policy),
    settings.penalty && `A refusal blocks the key for ${duration(settings.penalty, true)}.`,
    settings.cut && `Overload at the origin cuts the limits, down to ${percent(settings.cut[1] as number)}.`,
    settings.shadow && "In shadow mode: it reports refusals, but lets everything through.",
    typeof policy.given.enabled === "function" && "A function switches it on and off.",
    !settings.isEnabled() && "Switched off.",
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}
