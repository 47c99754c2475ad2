import { Limiter } from "edgegate";

const MAX_REPLY_TOKENS = 400;

// The budget is counted in this process. To share it between instances and across runs, give a store.
const budget = new Limiter({ name: "tokens", rules: "1000/hour" });

async function complete(prompt: string): Promise<{ text: string; tokens: number }> {
  const response = await fetch(`${process.env.LLM_URL}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ prompt, maxTokens: MAX_REPLY_TOKENS }),
  });
  if (!response.ok) throw new Error(`The model answered ${response.status}.`);
  return (await response.json()) as { text: string; tokens: number };
}

async function ask(userId: string, prompt: string): Promise<string> {
  // The estimate is charged first, so that parallel calls cannot all spend the same tokens.
  const decision = await budget.limit(userId, { cost: Math.ceil(prompt.length / 4) + MAX_REPLY_TOKENS });
  if (!decision.allowed) return "Over budget.";
  try {
    const { text, tokens } = await complete(prompt);
    await budget.settle(decision, tokens);
    return text;
  } catch (error) {
    await budget.refund(decision);
    return `${error}`;
  }
}

for (const prompt of process.argv.slice(2)) {
  const answer = await ask("user:42", prompt);
  const { remaining } = await budget.peek("user:42");
  console.log(`${answer} (${remaining} tokens left)`);
}
