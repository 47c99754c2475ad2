import { MAX_TOKENS, tokensIn } from "../tokens.ts";
import type { Fields } from "./json.ts";

/** What an image or another file counts as, whatever its size. */
const FILE_TOKENS = 1500;
/** What is reserved for each answer of a request that states no cap. */
const DEFAULT_OUTPUT = 2000;

/** Where the vendors put a file, or its address. A `url` is one only under the second list. */
const FILE_FIELD = /^(data|bytes|audio|images?|image_url|file_(data|id|url|uri)|fileUri)$/;
const URL_HOLDER = /^(source|(image|audio|video)_url)$/;
const FILE_TEXT = /^(data:|https?:|gs:|file[-_]|[\w+/=-]{64})/;
/** Anthropic's plain-text documents lie under `data` too. */
const PROSE = / /;

function isFile(value: unknown, name: string, holder: string): boolean {
  if (value instanceof Blob) return true;
  if (!(name === "url" ? URL_HOLDER.test(holder) : FILE_FIELD.test(name))) return false;
  // Workers AI takes a file as a list of bytes.
  if (Array.isArray(value)) return typeof value[0] === "number" && name !== "data";
  return typeof value === "string" && FILE_TEXT.test(value) && !PROSE.test(value);
}

/** Names count too: a model reads those of a tool's schema, and the others stand for the marks around a message. */
function tokensOf(value: unknown, name: string, holder: string): number {
  if (typeof value !== "string" && (typeof value !== "object" || value === null)) return 1;
  if (isFile(value, name, holder)) return FILE_TOKENS;
  if (typeof value === "string") return tokensIn(value);
  if (Array.isArray(value)) return value.reduce((sum, item) => sum + tokensOf(item, name, holder), 0);
  return Object.entries(value).reduce((sum, [key, child]) => sum + tokensIn(key) + tokensOf(child, key, name), 0);
}

/** Settings, which no model reads. */
const SETTING = /^(model|stream_options|options|generation_?config|metadata|user|encoding_format)$/i;

export function estimateInput(fields: Fields): number {
  let tokens = 0;
  for (const [name, value] of Object.entries(fields)) {
    const isPrompt = value && typeof value !== "number" && typeof value !== "boolean" && !SETTING.test(name);
    if (isPrompt) tokens += tokensOf(value, name, "");
  }
  return Math.ceil(tokens);
}

/** The largest of the counts that are stated. Some origins take one as text, and to Ollama -1 means no cap. */
function largest(...values: unknown[]): number | undefined {
  const counts = values.map((value) => (typeof value === "string" || typeof value === "number" ? +value : 0));
  return Math.min(Math.ceil(Math.max(0, ...counts.filter((count) => count > 0))), MAX_TOKENS) || undefined;
}

/** The most output that the request allows itself, over all the answers that it asks for. */
export function outputCap(fields: Fields): number {
  const gemini: Fields = Object(fields.generationConfig ?? fields.generation_config);
  const cap = largest(
    fields.max_completion_tokens,
    fields.max_tokens,
    fields.max_output_tokens,
    gemini.maxOutputTokens,
    gemini.max_output_tokens,
    Object(fields.options).num_predict,
    Object(fields.inferenceConfig).maxTokens,
  );
  const answers = largest(fields.n, fields.best_of, gemini.candidateCount, gemini.candidate_count) ?? 1;
  // In a list of prompts, numbers are the tokens of one.
  const prompts = Array.isArray(fields.prompt) && typeof fields.prompt[0] !== "number" ? fields.prompt.length : 1;
  return Math.min((cap ?? DEFAULT_OUTPUT) * answers * prompts, MAX_TOKENS);
}
