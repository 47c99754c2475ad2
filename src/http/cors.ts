import { InputError } from "../input/errors.ts";
import { readList, readText } from "../input/read.ts";

/** The origins whose pages may read a refusal. */
export function readCors(value: unknown, field: string): string[] {
  return readList(value, field, 100, (item, at) => {
    const origin = typeof item === "string" ? readText(item, at, 300).trim() : "";
    if (origin === "*") return origin;
    if (/^https?:\/\/[^/*]+\/?$/i.test(origin) && URL.canParse(origin)) return new URL(origin).origin;
    throw new InputError(at, 'must be an origin such as "https://app.example.com", or "*".');
  });
}

/** The headers that let a page on another origin read a refusal and its `exposed` headers. */
export function corsHeaders(request: Request, cors: string[], exposed: string[]): Record<string, string> {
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

/** Lets a page that may read refusals read these headers of an answer too. Whether it may read that is the app's say. */
export function exposedHeaders(request: Request, cors: string[], names: string[]): Record<string, string> {
  const origin = request.headers.get("origin");
  const isAllowed = origin !== null && (cors.includes(origin) || cors.includes("*"));
  return isAllowed && names.length > 0 ? { "Access-Control-Expose-Headers": names.join(", ") } : {};
}

/** A page never learns why its preflight failed. So a listed origin's passes, and the request itself is refused. */
export function answerPreflight(request: Request, cors: string[]): Response | undefined {
  const method = request.method === "OPTIONS" && request.headers.get("access-control-request-method");
  const headers = method ? corsHeaders(request, cors, []) : {};
  if (!method || !headers["Access-Control-Allow-Credentials"]) return;
  headers["Access-Control-Allow-Methods"] = method;
  headers["Access-Control-Allow-Headers"] = request.headers.get("access-control-request-headers") ?? "";
  headers["Access-Control-Max-Age"] = "0";
  return new Response(null, { status: 204, headers });
}
