import { Limiter } from "edgegate";
import { pacedFetch } from "edgegate/http";
import { llm } from "edgegate/llm";
import OpenAI from "openai";

// The window is a little longer than the provider's minute, since calls take varying times to arrive.
const { MODEL = "gpt-4o-mini", REQUESTS = "500", TOKENS = "200000", WINDOW = "61s" } = process.env;
const MAX_REPLY_TOKENS = 400;

// This counts in one process. To share the limits between instances and across runs, give a store.
const limiter = new Limiter({
  name: "openai",
  rules: [
    { limit: +REQUESTS, window: WINDOW },
    { limit: +TOKENS, window: WINDOW, unit: "tokens" },
    { algorithm: "concurrency", limit: 8, window: "30s" },
  ],
});

const openai = new OpenAI({
  // The paced fetch retries, and each attempt waits for its turn.
  maxRetries: 0,
  // The prompt and its cap are charged first, so that parallel calls cannot all spend the same tokens.
  fetch: pacedFetch(limiter, { llm: llm(), hold: "body" }),
});

async function ask(content: string): Promise<string> {
  const stream = await openai.chat.completions.create({
    model: MODEL,
    messages: [{ role: "user", content }],
    max_completion_tokens: MAX_REPLY_TOKENS,
    stream: true,
  });
  let answer = "";
  for await (const { choices } of stream) answer += choices[0]?.delta.content ?? "";
  return answer;
}

const answers = process.argv.slice(2).map((prompt) => ask(prompt).catch((error) => `${error}`));
for (const answer of answers) console.log(await answer);
