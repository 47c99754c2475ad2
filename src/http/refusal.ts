import { InputError } from "../input/errors.ts";
import { readInteger, readList, readObject, readText } from "../input/read.ts";
import { type Named, policyName } from "./headers.ts";

export interface RefusalOptions {
  /** 429 if absent. */
  status?: number;
  /** The problem's `detail`. */
  message?: string;
  /** The origins whose pages may read a refusal, such as `"https://app.example.com"`, or `"*"`. */
  cors?: string | readonly string[];
}

export interface RefusalSettings {
  status: number;
  message: string | undefined;
  cors: string[];
}

export function readRefusal(value: unknown, field: string): RefusalSettings {
  const { status = 429, message, cors = [] } = readObject(value ?? {}, field, ["status", "message", "cors"]);
  return {
    status: readInteger(status, `${field}.status`, 400, 599),
    message: message === undefined ? undefined : readText(message, `${field}.message`, 2000),
    cors: readList(cors, `${field}.cors`, 100, (item, at) => {
      const origin = typeof item === "string" ? readText(item, at, 300).trim() : "";
      if (origin === "*") return origin;
      if (/^https?:\/\/[^/*]+\/?$/i.test(origin) && URL.canParse(origin)) return new URL(origin).origin;
      throw new InputError(at, 'must be an origin such as "https://app.example.com", or "*".');
    }),
  };
}

const TITLES: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  413: "Content Too Large",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
};

/** An error as RFC 9457 has it. */
export function problem(status: number, detail: string, members?: object, headers?: Record<string, string>): Response {
  return new Response(JSON.stringify({ type: "about:blank", title: TITLES[status], status, detail, ...members }), {
    status,
    headers: { "Content-Type": "application/problem+json", "Cache-Control": "no-store", ...headers },
  });
}

/** The headers that let a page on another origin read a refusal and its `exposed` headers. */
export function corsHeaders(request: Request, { cors }: RefusalSettings, exposed: string[]): Record<string, string> {
  if (cors.length === 0) return {};
  const origin = request.headers.get("origin") ?? "";
  const listed = origin !== "*" && cors.includes(origin);
  if (!listed && !cors.includes("*")) return { Vary: "Origin" };
  return {
    Vary: "Origin",
    "Access-Control-Allow-Origin": listed ? origin : "*",
    "Access-Control-Expose-Headers": exposed.join(", "),
    ...(listed && { "Access-Control-Allow-Credentials": "true" }),
  };
}

/** A page never learns why its preflight failed. So a listed origin's passes, and the request itself is refused. */
export function answerPreflight(request: Request, settings: RefusalSettings): Response | undefined {
  const method = request.method === "OPTIONS" && request.headers.get("access-control-request-method");
  const headers = method ? corsHeaders(request, settings, []) : {};
  if (!method || !headers["Access-Control-Allow-Credentials"]) return;
  headers["Access-Control-Allow-Methods"] = method;
  headers["Access-Control-Allow-Headers"] = request.headers.get("access-control-request-headers") ?? "";
  headers["Access-Control-Max-Age"] = "0";
  return new Response(null, { status: 204, headers });
}

export function refusalResponse(entry: Named, settings: RefusalSettings, headers?: Record<string, string>): Response {
  const { reason, retryAfterMs, rules } = entry.decision;
  // The client has done nothing wrong, so this is no 429.
  if (reason === "store-error")
    return problem(503, "The rate limit cannot be checked just now.", { reason, retryAfterMs }, headers);
  const violated = rules.filter(({ allowed }) => !allowed).map(({ name }) => policyName(entry, name));
  const advice =
    retryAfterMs === null
      ? "This request can never fit the limit."
      : `Try again in ${Math.ceil(retryAfterMs / 1000)} s.`;
  const members = {
    type: "https://iana.org/assignments/http-problem-types#quota-exceeded",
    title: "Too Many Requests",
    "violated-policies": violated.length > 0 ? violated : [policyName(entry, entry.decision.rule)],
    reason,
    retryAfterMs,
  };
  return problem(settings.status, settings.message ?? `Rate limit exceeded. ${advice}`, members, headers);
}
