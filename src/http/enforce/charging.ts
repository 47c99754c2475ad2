import { InputError } from "../../input/errors.ts";
import { expected, readChoice, readCount, readList } from "../../input/read.ts";
import { warnOnce } from "../../input/warn.ts";
import type { Cost } from "../../limiter/cost.ts";
import { readConditionList, readNamedValues, type ValuePatterns } from "../matcher.ts";
import { type Refusal, type RefusalSettings, readRefusal } from "../refusal.ts";
import { type Estimate, type Estimator, readEstimator } from "./estimate.ts";
import { type CostReport, readCostReport } from "./reported-cost.ts";

const COUNTS = ["all", "failures", "consecutive-failures", "successes"] as const;

/**
 * Which requests stay charged. Unless `success` says otherwise, a failure is a status of 400 or more, or an error.
 * Under `"consecutive-failures"` a success also forgets the key's earlier failures, so the key must name the account.
 */
export type Count = (typeof COUNTS)[number];

/** Holds for a response if all its fields do. */
export interface ResponseCondition {
  /** A status, a class such as `"2xx"`, or a list of them. */
  status?: number | string | readonly (number | string)[];
  headers?: ValuePatterns;
}

type FromResponse<Args extends unknown[], T> = (response: Response, ...args: Args) => T | Promise<T>;

/** What a middleware and a gateway policy both say about how a request is charged and refused. */
export interface ChargingOptions<Args extends unknown[]> {
  /** Which requests stay charged; `"all"` if absent. */
  count?: Count;
  /** What `count` takes for a success: a condition, or any in a list. With `[]` nothing is one. */
  success?: ResponseCondition | readonly ResponseCondition[] | FromResponse<Args, boolean>;
  /** Where the response reports the real cost: `"header:<name>"`, or that for each unit. The client never sees it. */
  settle?: string | Readonly<Record<string, string>> | FromResponse<Args, Cost | null | undefined>;
  /** From `llm()` in `edgegate/llm`. It stands in place of `cost` and `settle`. */
  llm?: Estimator;
  /** How long a request may be held back rather than refused; at most 60,000. */
  maxWaitMs?: number;
  refusal?: Refusal<Args>;
}

/** `ChargingOptions`, checked. */
export interface Charging {
  count: Count;
  success: ((response: Response, request: Request) => boolean) | undefined;
  /** In place of `success`. */
  successFunction: FromResponse<unknown[], boolean> | undefined;
  settle: CostReport | undefined;
  estimator: Estimator | undefined;
  /** From the estimate of one request. */
  refuse?: Estimate["refuse"];
  maxWaitMs: number;
  refusal: RefusalSettings;
}

export const CHARGING_FIELDS = ["count", "success", "settle", "llm", "maxWaitMs", "refusal"];
const MAX_WAIT_MS = 60_000;

function readStatus(value: unknown, field: string): string {
  const status = typeof value === "string" || typeof value === "number" ? `${value}`.trim().toLowerCase() : "";
  return /^[1-5](\d\d|xx)$/.test(status)
    ? status
    : expected(field, 'a status such as 302, or a class such as "2xx"', value);
}

/** A redirect to this site meets a pattern for its path, whether or not the origin wrote the host too. */
function valuesOf([{ headers }, request]: [Response, Request], name: string): string[] {
  const header = name.toLowerCase();
  if (header === "set-cookie") return headers.getSetCookie();
  const value = headers.get(header);
  if (value === null) return [];
  if (header !== "location" || !URL.canParse(value, request.url)) return [value];
  const { host, pathname, search } = new URL(value, request.url);
  return host === new URL(request.url).host ? [value, pathname + search] : [value];
}

function readSuccess(value: unknown): Charging["success"] {
  const holds = readConditionList<[Response, Request]>(value, "success", "any", {
    status(given, field) {
      const listed = new Set(readList(given, field, 100, readStatus));
      return ([{ status }]) => listed.has(`${status}`) || listed.has(`${Math.floor(status / 100)}xx`);
    },
    headers: (given, field, bias) => readNamedValues(given, field, bias, "header", valuesOf),
  });
  return (response, request) => holds([response, request]);
}

function warnOfSharedKey(key: unknown): void {
  const namesNoAccount = (part: unknown): boolean =>
    typeof part === "string" && !/^\s*((header|cookie|query|body)s?\s*:|path\s*$)/i.test(part);
  if (![key ?? "ip"].flat().every(namesNoAccount)) return;
  warnOnce(
    'count: under "consecutive-failures" and a key that names no account, a guesser can clear its count by signing in ' +
      'to an account of its own. Give such a key, or count "failures".',
  );
}

/** What the options leave out of their refusal comes from `inherited`. */
export function readCharging(
  options: { [Field in keyof ChargingOptions<[]> | "key"]?: unknown },
  inherited?: RefusalSettings,
): Charging {
  const { success, settle } = options;
  const count = readChoice(options.count ?? "all", "count", COUNTS);
  if (count === "consecutive-failures") warnOfSharedKey(options.key);
  if (success !== undefined && count === "all")
    throw new InputError("success", 'does nothing while all requests count. Add count = "failures" or "successes".');
  const isFunction = typeof success === "function";
  return {
    count,
    success: success === undefined || isFunction ? undefined : readSuccess(success),
    successFunction: isFunction ? (success as Charging["successFunction"]) : undefined,
    settle: settle === undefined ? undefined : readCostReport(settle),
    estimator: readEstimator(options),
    maxWaitMs: readCount(options.maxWaitMs ?? 0, "maxWaitMs", 0, MAX_WAIT_MS),
    refusal: readRefusal(options.refusal, "refusal", inherited),
  };
}

/** Whether a charge is only a deposit until the response is known. */
export function isProvisional({ count, settle }: Charging): boolean {
  return count !== "all" || settle !== undefined;
}
