import { Limiter } from "edgegate";
import { pacedFetch } from "edgegate/http";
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

/** The last event of a streamed answer, before `[DONE]`, says what was used. */
async function tokensUsed(response: Response): Promise<{ tokens: number } | undefined> {
  const last = (await response.text()).match(/^data: \{.*/gm)?.at(-1);
  const usage = last && (JSON.parse(last.slice("data: ".length)) as OpenAI.ChatCompletionChunk).usage;
  return usage ? { tokens: usage.total_tokens } : undefined;
}

const openai = new OpenAI({
  // The paced fetch retries, and each attempt waits for its turn.
  maxRetries: 0,
  fetch: pacedFetch(limiter, {
    // The most that a call should use is charged first, so that parallel calls cannot all spend the same tokens.
    cost: (_url, init) => ({ tokens: Math.ceil(`${init?.body}`.length / 4) + MAX_REPLY_TOKENS }),
    settle: tokensUsed,
    hold: "body",
  }),
});

async function ask(content: string): Promise<string> {
  const stream = await openai.chat.completions.create({
    model: MODEL,
    messages: [{ role: "user", content }],
    max_completion_tokens: MAX_REPLY_TOKENS,
    stream: true,
    stream_options: { include_usage: true },
  });
  let answer = "";
  for await (const { choices } of stream) answer += choices[0]?.delta.content ?? "";
  return answer;
}

const answers = process.argv.slice(2).map((prompt) => ask(prompt).catch((error) => `${error}`));
for (const answer of answers) console.log(await answer);
