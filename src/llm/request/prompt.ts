import { MAX_MODEL } from "../prices.ts";
import type { Tokens } from "../tokens.ts";
import { estimateInput, outputCap } from "./estimate.ts";
import type { Fields } from "./json.ts";

/** What a request asks of a model. */
export interface Prompt {
  /** `""` if it names none. */
  model: string;
  /** An estimate of its input, and the most output that it allows. */
  most: Tokens;
  /** Whether the work goes on after the answer, which then says nothing of its size. */
  inBackground: boolean;
}

/** Gemini, Workers AI, Azure and Bedrock name the model in the path, and then take no notice of one in the body. */
const MODEL_IN_PATH =
  /\/models\/([^/]+):\w+$|\/ai\/run\/(.+)$|\/deployments\/([^/]+)\/|\/model\/(.+)\/(?:converse|invoke)/;
const WITHOUT_OUTPUT = /(\/embed(dings)?|\/moderations|\/rerank|:(batchE|e)mbedContents?)\/?$/;
/** Vendors count a prompt's tokens for nothing. */
const COUNTS_TOKENS = /(\/messages\/count_tokens|\/responses\/input_tokens|\/models\/[\w.-]+:countTokens)$/;

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

function modelOf(path: string, { model }: Fields): string {
  const named = MODEL_IN_PATH.exec(path)?.slice(1).find(Boolean) ?? model;
  return typeof named === "string" && named.length <= MAX_MODEL ? named.trim().replace(/^models\//, "") : "";
}

/** Anthropic charges more for input that it is asked to cache. */
function asksToCache(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return "cache_control" in value || (Array.isArray(value) ? value : Object.values(value)).some(asksToCache);
}

/** Nothing for a request that no model has to answer. */
export function readPrompt(pathname: string, fields: Fields): Prompt | undefined {
  if (COUNTS_TOKENS.test(pathname)) return undefined;
  const path = decoded(pathname);
  const input = estimateInput(fields);
  const output = WITHOUT_OUTPUT.test(path) ? 0 : outputCap(fields);
  return {
    model: modelOf(path, fields),
    most: { input, cached: 0, cacheWrite: asksToCache(fields) ? input : 0, output },
    inBackground: fields.background === true && fields.stream !== true,
  };
}

/** The `stream_options` that make an OpenAI stream report its usage; nothing if the request needs none. */
export function optionsForUsage({ hostname, pathname }: URL, fields: Fields): Fields | undefined {
  const given = fields.stream_options ?? {};
  const isChatStream = fields.stream === true && /\/completions\/?$/.test(decoded(pathname));
  // Mistral reports usage unasked, and rejects the field.
  if (!isChatStream || typeof given !== "object" || hostname.endsWith(".mistral.ai")) return undefined;
  return (given as Fields).include_usage === true ? undefined : { ...given, include_usage: true };
}
