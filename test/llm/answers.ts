// Answers in each vendor's shape, written for these tests, with the tokens that each reports.

export const event = (data, name?) => `${name ? `event: ${name}\n` : ""}data: ${JSON.stringify(data)}\n\n`;
export const DONE = "data: [DONE]\n\n";
export const SSE = "text/event-stream";
const JSON_TYPE = "application/json";

const chunk = (more) => event({ id: "c1", object: "chat.completion.chunk", model: "m", usage: null, ...more });
export const delta = (content) => chunk({ choices: [{ index: 0, delta: { content }, finish_reason: null }] });
export const STOP = chunk({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] });
export const chatUsage = (input, output, more?) => ({
  prompt_tokens: input,
  completion_tokens: output,
  total_tokens: input + output,
  ...more,
});
export const usageEvent = (input, output) => chunk({ choices: [], usage: chatUsage(input, output) });
export const chat = (usage, content = "Grüße, 世界") => ({
  choices: [{ index: 0, message: { role: "assistant", content }, finish_reason: "stop" }],
  usage,
});

const named = (type, more?) => event({ type, ...more }, type);
export const claude = {
  start: (usage) =>
    named("message_start", { message: { id: "m1", role: "assistant", content: [], stop_reason: null, usage } }) +
    named("content_block_start", { index: 0, content_block: { type: "text", text: "" } }),
  delta: (text) => named("content_block_delta", { index: 0, delta: { type: "text_delta", text } }),
  end: (usage) =>
    named("content_block_stop", { index: 0 }) +
    named("message_delta", { delta: { stop_reason: "end_turn" }, usage }) +
    named("message_stop"),
  error: named("error", { error: { type: "overloaded_error", message: "Overloaded" } }),
};

const gemini = (usageMetadata, finishReason?) => ({
  candidates: [{ content: { parts: [{ text: "Hi" }] }, finishReason }],
  usageMetadata,
});
const GEMINI = [
  gemini({ promptTokenCount: 30, totalTokenCount: 30 }),
  gemini(
    {
      promptTokenCount: 30,
      cachedContentTokenCount: 20,
      toolUsePromptTokenCount: 7,
      candidatesTokenCount: 4,
      thoughtsTokenCount: 50,
      totalTokenCount: 91,
      promptTokensDetails: [{ modality: "TEXT", tokenCount: 30 }],
    },
    "STOP",
  ),
];
const RESPONSE = {
  error: null,
  output: [{ content: [{ type: "output_text", text: 'a "usage": {"input_tokens": 9} \\' }] }],
  tool_usage: { image_gen: { input_tokens: 900, output_tokens: 900 } },
  usage: { input_tokens: 40, input_tokens_details: { cached_tokens: 32 }, output_tokens: 6, total_tokens: 46 },
};
const OLLAMA = [
  { message: { content: "Hi" }, done: false },
  { message: { content: "" }, done: true, prompt_eval_count: 26, eval_count: 9 },
];

export const used = (input, output, cached = 0, cacheWrite = 0) => ({ input, cached, cacheWrite, output });
const json = (value, tokens) => [JSON_TYPE, JSON.stringify(value, null, 1), tokens];
const details = { prompt_tokens_details: { cached_tokens: 64, cache_write_tokens: 8 } };
const cache = { cache_read_input_tokens: 100, cache_creation_input_tokens: 50 };

/** By name: the type, the body, and its tokens. */
export const ANSWERS = {
  "OpenAI's chat": json(chat(chatUsage(80, 12, details)), used(80, 12, 64, 8)),
  "OpenAI's chat, streamed": [SSE, delta("世界") + STOP + usageEvent(11, 3) + DONE, used(11, 3)],
  "OpenAI's Responses": json(RESPONSE, used(40, 6, 32)),
  "OpenAI's Responses, streamed": [
    SSE,
    named("response.created", { response: { usage: null } }) +
      named("response.output_text.delta", { delta: "Hi" }) +
      named("response.incomplete", { response: RESPONSE }),
    used(40, 6, 32),
  ],
  "OpenAI's embeddings": json({ data: [{ embedding: [0.1, -2e-7] }], usage: { prompt_tokens: 7 } }, used(7, 0)),
  "embeddings with a total alone": json({ data: [], usage: { total_tokens: 7 } }, used(7, 0)),
  Anthropic: json(
    {
      usage: { input_tokens: 5, ...cache, output_tokens: 8 },
      content: [{ type: "tool_use", input: { usage: { output_tokens: 1 }, eval_count: 999 } }],
    },
    used(155, 8, 100, 50),
  ),
  "Anthropic, streamed": [
    SSE,
    claude.start({ input_tokens: 5, ...cache, output_tokens: 1 }) +
      claude.delta("Hi") +
      claude.end({ input_tokens: 9, cache_read_input_tokens: null, output_tokens: 14 }),
    used(159, 14, 100, 50),
  ],
  Gemini: json(GEMINI[1], used(37, 54, 20)),
  "Gemini, as events": [SSE, GEMINI.map((each) => event(each).replaceAll("\n", "\r\n")).join(""), used(37, 54, 20)],
  "Gemini, as a list": json(GEMINI, used(37, 54, 20)),
  "Workers AI": json({ result: { response: "Hi", usage: chatUsage(15, 2) }, errors: [] }, used(15, 2)),
  "Workers AI, streamed": [
    SSE,
    event({ response: "Hi", usage: chatUsage(0, 0) }) + event({ response: "", usage: chatUsage(15, 2) }) + DONE,
    used(15, 2),
  ],
  Ollama: json(OLLAMA[1], used(26, 9)),
  "Ollama, streamed": ["application/x-ndjson", OLLAMA.map((each) => `${JSON.stringify(each)}\n`).join(""), used(26, 9)],
  "Groq, streamed": [SSE, delta("Hi") + chunk({ x_groq: { usage: chatUsage(21, 4) } }) + DONE, used(21, 4)],
  DeepSeek: json(chat(chatUsage(70, 3, { prompt_cache_hit_tokens: 64 })), used(70, 3, 64)),
  "OpenRouter, with comments and an error": [
    SSE,
    `: waiting\n\n${delta("Hi")}${chunk({ error: { message: "Too long" }, usage: chatUsage(43, 10) })}`.trimEnd(),
    used(43, 10),
  ],
  "a vendor that counts reasoning in the total alone": json(chat(chatUsage(12, 1, { total_tokens: 90 })), used(12, 78)),
};
