import { readCount, readObject, readText } from "../input/read.ts";
import type { Decision } from "../limiter/decision.ts";
import { readCors } from "./cors.ts";
import type { HeaderTable } from "./headers.ts";
import { isNavigation, page } from "./page.ts";
import { type NamedDecision, policyName } from "./policy-field.ts";
import { LONG_WAIT_MS, quotaInWords, waitInWords } from "./wait-words.ts";

export interface RefusalOptions {
  /** 429 if absent. */
  status?: number;
  /** The problem's `detail`, and the text of the page that a browser gets. */
  message?: string;
  /** The origins whose pages may read a refusal, such as `"https://app.example.com"`, or `"*"`. */
  cors?: string | readonly string[];
}

/** Settings for the standard refusal, or a function that makes your own. The headers are added to either. */
export type Refusal<Args extends unknown[]> =
  RefusalOptions | ((decision: Decision, ...args: Args) => Response | Promise<Response>);

export interface RefusalSettings {
  status: number;
  message?: string;
  cors: string[];
  respond?: (decision: Decision, ...args: unknown[]) => Response | Promise<Response>;
}

const STANDARD: RefusalSettings = { status: 429, cors: [] };

/** What the value leaves out comes from `inherited`. */
export function readRefusal(value: unknown, field: string, inherited = STANDARD): RefusalSettings {
  if (value == null) return inherited;
  if (typeof value === "function") return { ...inherited, respond: value as RefusalSettings["respond"] };
  const { status, message, cors } = readObject(value, field, ["status", "message", "cors"]);
  return {
    status: status === undefined ? inherited.status : readCount(status, `${field}.status`, 400, 599),
    message: message === undefined ? inherited.message : readText(message, `${field}.message`, 2000),
    cors: cors === undefined ? inherited.cors : readCors(cors, `${field}.cors`),
  };
}

const TITLES: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
};

const NEVER_FITS = "This request can never fit the limit.";

/** An error as RFC 9457 has it. */
export function problem(status: number, detail: string, members?: object, headers?: HeaderTable): Response {
  return new Response(JSON.stringify({ type: "about:blank", title: TITLES[status], status, detail, ...members }), {
    status,
    headers: { "Content-Type": "application/problem+json", "Cache-Control": "no-store", ...headers },
  });
}

/** The SDKs of OpenAI and its like show only `error.message`. They ask for plain JSON or for anything, not for a problem. */
function errorForSdks({ headers }: Request, message: string, code?: string): object | undefined {
  const accept = headers.get("accept");
  return accept && !accept.includes("problem+json") ? { error: { message, type: code, code } } : undefined;
}

/** An error in the form that the request's sender can show: a page in a browser, and otherwise a problem. */
export function problemFor(
  request: Request,
  status: number,
  detail: string,
  members?: object,
  headers?: HeaderTable,
): Response {
  if (isNavigation(request)) return page(status, TITLES[status] ?? "Error", [detail], headers);
  return problem(status, detail, { ...members, ...errorForSdks(request, detail) }, headers);
}

/** The SDKs that Stainless generates, such as OpenAI's and Anthropic's, sleep through a `Retry-After` of any length. */
export function headersForSdks({ headers }: Request, { retryAfterMs }: Decision): HeaderTable | undefined {
  if (retryAfterMs !== null && retryAfterMs <= LONG_WAIT_MS) return;
  const isSdk = [...headers.keys()].some((name) => name.startsWith("x-stainless-"));
  return isSdk ? { "x-should-retry": "false" } : undefined;
}

function adviceFor(decision: Decision): string {
  const { retryAfterMs } = decision;
  if (retryAfterMs === null) return NEVER_FITS;
  if (retryAfterMs <= LONG_WAIT_MS) return `Try again in ${Math.ceil(retryAfterMs / 1000)} s.`;
  return [...quotaInWords(decision), `Try again in ${waitInWords(retryAfterMs)}.`].join(" ");
}

export function refusalResponse(
  request: Request,
  refused: NamedDecision,
  { status, message }: RefusalSettings,
  headers: HeaderTable,
): Response {
  const { reason, retryAfterMs, rules } = refused.decision;
  // The client has done nothing wrong, so this is no 429.
  if (reason === "store-error")
    return problemFor(request, 503, "The rate limit cannot be checked just now.", { reason, retryAfterMs }, headers);
  if (isNavigation(request)) {
    if (retryAfterMs === null) return page(status, "Request refused", [message ?? NEVER_FITS], headers);
    const advice = `Try again in ${waitInWords(retryAfterMs)}.`;
    const cause = message ?? (quotaInWords(refused.decision).join(" ") || "A rate limit has been reached.");
    return page(status, "Too many requests", [cause, advice], headers);
  }
  const detail = message ?? `Rate limit exceeded. ${adviceFor(refused.decision)}`;
  const violated = rules.filter(({ allowed }) => !allowed).map(({ name }) => policyName(refused, name));
  const members = {
    type: "https://iana.org/assignments/http-problem-types#quota-exceeded",
    title: "Too Many Requests",
    "violated-policies": violated.length > 0 ? violated : [policyName(refused, refused.decision.rule)],
    reason,
    retryAfterMs,
    ...errorForSdks(request, detail, "rate_limit_exceeded"),
  };
  return problem(status, detail, members, headers);
}
