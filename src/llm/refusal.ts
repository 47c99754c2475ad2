import type { UnclearBody } from "../http/body-fields.ts";
import { headersFor } from "../http/headers.ts";
import type { NamedDecision } from "../http/policy-field.ts";
import { problem, readRefusal, refusalResponse } from "../http/refusal.ts";
import { show } from "../input/read.ts";
import type { Fields } from "./request/json.ts";

interface Problem extends Fields {
  status: number;
  detail: string;
  code?: string;
  retryAfterMs?: number | null;
}

/** For each status, Anthropic's type of error and Gemini's. */
const KINDS: Record<number, [anthropic: string, gemini: string]> = {
  400: ["invalid_request_error", "INVALID_ARGUMENT"],
  402: ["billing_error", "RESOURCE_EXHAUSTED"],
  403: ["permission_error", "PERMISSION_DENIED"],
  413: ["request_too_large", "INVALID_ARGUMENT"],
  415: ["invalid_request_error", "INVALID_ARGUMENT"],
  429: ["rate_limit_error", "RESOURCE_EXHAUSTED"],
};
const kindOf = (status: number): [string, string] => KINDS[status] ?? ["api_error", "UNAVAILABLE"];

function forOpenAi({ status, detail, code, retryAfterMs }: Problem): Fields {
  const isLimit = status < 500 && retryAfterMs !== undefined;
  const type = isLimit ? "rate_limit_exceeded" : status < 500 ? "invalid_request_error" : "server_error";
  return { error: { message: detail, type, param: null, code: code ?? type } };
}

function forAnthropic({ status, detail }: Problem): Fields {
  // Its SDK shows a `message` at the top, and otherwise the whole body.
  return { type: "error", error: { type: kindOf(status)[0], message: detail }, message: detail, request_id: null };
}

function forGemini({ status, detail, retryAfterMs }: Problem): Fields {
  const retryDelay = `${Math.ceil((retryAfterMs ?? 0) / 1000)}s`;
  const details = retryAfterMs ? [{ "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay }] : [];
  return { error: { code: status, message: detail, status: kindOf(status)[1], details } };
}

function shapeFor({ url, headers }: Request): (problem: Problem) => Fields {
  const { pathname } = new URL(url);
  if (/\/(completions|responses|embeddings)$/.test(pathname)) return forOpenAi;
  if (headers.has("anthropic-version") || /\/v1\/messages(\/count_tokens)?$/.test(pathname)) return forAnthropic;
  if (headers.has("x-goog-api-key") || /\/models\/[^/]+:\w+$/.test(pathname)) return forGemini;
  return /\/api\/(chat|generate|embed)$/.test(pathname) ? ({ detail }) => ({ error: detail }) : forOpenAi;
}

/** One of our own errors, with the members that the caller's SDK shows. A browser's page stays. */
async function inCallersShape(request: Request, response: Response): Promise<Response> {
  if (response.headers.get("content-type") !== "application/problem+json") return response;
  const members: Problem = await response.json();
  const headers = new Headers(response.headers);
  // Gemini's and Ollama's SDKs parse no other type.
  headers.set("content-type", "application/json");
  return new Response(JSON.stringify({ ...members, ...shapeFor(request)(members) }), {
    status: response.status,
    headers,
  });
}

export function badRequest(request: Request, { status, message, code }: UnclearBody): Promise<Response> {
  return inCallersShape(request, problem(status, message, { code }));
}

/** No wait mends this, so it is no 429. It keeps the headers by which a page may read a refusal. */
export function noPrice(request: Request, model: string, standard: Response | undefined): Promise<Response> {
  const detail = model
    ? `The model ${show(model)} has no price here, so it cannot be charged to a budget in dollars.`
    : "The request names no model, so it cannot be charged to a budget in dollars.";
  const cors = [...(standard?.headers ?? [])].filter(([name]) => /^(access-control-|vary$)/.test(name));
  return inCallersShape(request, problem(400, detail, { code: "model-without-price" }, Object.fromEntries(cors)));
}

/** A paced call has waited as long as it may, so its SDK must not wait again. */
function pacedRefusal(request: Request, refused: NamedDecision): Response {
  const headers = { ...headersFor([refused], ["ietf"]), "x-should-retry": "false" };
  return refusalResponse(request, refused, readRefusal(undefined, "refusal"), headers);
}

export function refusal(request: Request, refused: NamedDecision, standard: Response | undefined): Promise<Response> {
  return inCallersShape(request, standard ?? pacedRefusal(request, refused));
}
