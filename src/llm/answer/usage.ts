import { MAX_TOKENS, type Tokens } from "../tokens.ts";
import type { Listener } from "./skimmer.ts";

/** The vendors' names for each count, below their usage. Ollama's two stand at the top of its last object. */
const NAMES = {
  input: [
    "prompt_tokens",
    "input_tokens",
    "promptTokenCount",
    "inputTokens",
    "tokens.input_tokens",
    "prompt_eval_count",
  ],
  output: [
    "completion_tokens",
    "output_tokens",
    "candidatesTokenCount",
    "outputTokens",
    "tokens.output_tokens",
    "eval_count",
  ],
  total: ["total_tokens", "totalTokenCount", "totalTokens"],
  cachedWithin: [
    "prompt_tokens_details.cached_tokens",
    "input_tokens_details.cached_tokens",
    "prompt_cache_hit_tokens",
    "cachedContentTokenCount",
    "cached_tokens",
  ],
  writtenWithin: ["prompt_tokens_details.cache_write_tokens", "input_tokens_details.cache_write_tokens"],
  // Anthropic and Bedrock leave the cache out of their input, and Gemini its tools' results and its thoughts.
  cachedBeside: ["cache_read_input_tokens", "cacheReadInputTokens"],
  writtenBeside: ["cache_creation_input_tokens", "cacheWriteInputTokens"],
  inputBeside: ["toolUsePromptTokenCount"],
  outputBeside: ["thoughtsTokenCount"],
};
const KNOWN = new Set(Object.values(NAMES).flat());

/** What may stand around a usage. One anywhere else is the model's own writing, such as a tool's arguments. */
const WRAPPERS = ["response", "message", "result", "x_groq"];
// biome-ignore format: a list of words
const TEXT = new Set([
  "content", "text", "delta", "response", "reasoning", "reasoning_content", "thinking", "arguments", "partial_json",
  "refusal",
]);
const FINISH = new Set(["finish_reason", "finishReason", "stop_reason", "done_reason"]);

const isUsage = (name: string | undefined): boolean => name === "usage" || name === "usageMetadata";

/** A number's name below the usage, if that is where it lies. */
function countName(path: string[]): string | undefined {
  const first = path[0] as string;
  if (isUsage(first)) return path.slice(1).join(".");
  if (isUsage(path[1]) && WRAPPERS.includes(first)) return path.slice(2).join(".");
  return first === "eval_count" || first === "prompt_eval_count" ? first : undefined;
}

/** What an answer has said of its size so far. It knows every vendor's words, so nobody has to say which this is. */
export class Usage implements Listener {
  /** Whether the answer has told of an error, which a stream does after its 200. */
  failed = false;
  /** Whether the model has stopped, so that a report is no running total. */
  finished = false;
  /** An estimate of the output that no report covers. */
  unreported = 0;
  /** A stream repeats its counts as they grow, so the last of each stands. */
  readonly #counts = new Map<string, number>();
  #reportsNow = false;
  /** OpenAI's Responses send text as `delta`, and then four times more under other names. */
  #hasDeltas = false;

  string(path: string[]): boolean {
    const name = path[path.length - 1] as string;
    this.object(path);
    if (path.length <= 2 && FINISH.has(name)) this.finished = true;
    if (name === "delta") this.#hasDeltas = true;
    return this.#hasDeltas ? name === "delta" : TEXT.has(name);
  }

  text(tokens: number): void {
    this.unreported += Math.max(1, tokens);
  }

  number(path: string[], value: number): void {
    const name = countName(path);
    if (name === undefined || !KNOWN.has(name) || !(value <= MAX_TOKENS)) return;
    this.#counts.set(name, Math.ceil(value));
    // Workers AI sends a usage of zeros before the real one.
    if (value > 0) this.#reportsNow = true;
    if (name === "eval_count" || path[0] === "response") this.finished = true;
  }

  object(path: string[]): void {
    if (path[path.length - 1] === "error" && path.length === (path[0] === "response" ? 2 : 1)) this.failed = true;
  }

  end(): void {
    if (this.#reportsNow) this.unreported = 0;
    this.#reportsNow = false;
  }

  #count(kind: keyof typeof NAMES): number {
    return Math.max(...NAMES[kind].map((name) => this.#counts.get(name) ?? 0));
  }

  /** What the vendor has reported, if anything. */
  get reported(): Tokens | undefined {
    const [cachedBeside, writtenBeside] = [this.#count("cachedBeside"), this.#count("writtenBeside")];
    // A proxy that gives Anthropic's counts beside OpenAI's has added them up already.
    const beside = this.#counts.has("prompt_tokens") ? 0 : cachedBeside + writtenBeside;
    const stated = this.#count("input") + this.#count("inputBeside") + beside;
    const answered = this.#count("output") + this.#count("outputBeside");
    const total = Math.max(this.#count("total"), stated + answered);
    if (total === 0) return undefined;
    // Some count reasoning in the total alone, and some embeddings have nothing but a total.
    const input = stated || total - answered;
    const cached = Math.min(input, Math.max(cachedBeside, this.#count("cachedWithin")));
    const cacheWrite = Math.min(input - cached, Math.max(writtenBeside, this.#count("writtenWithin")));
    return { input, cached, cacheWrite, output: total - input };
  }
}
