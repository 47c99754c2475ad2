import OpenAI from "openai";
import { expect, test, vi } from "vitest";
import { pacedFetch } from "../../src/adapters/http.ts";
import { limitedModel } from "../support/llm.ts";
import { START } from "../support/stores.ts";
import { freezeClock, limiterOf } from "./support.ts";

freezeClock(["Date", "setTimeout", "clearTimeout", "setInterval", "clearInterval"]);

const LIMITS = { requests: 10, tokens: 10_000, windowMs: 60_000 };

function client(model, estimate) {
  const limiter = limiterOf(["10/minute", { limit: 10_000, window: "1m", unit: "tokens" }]);
  const fetch = pacedFetch(limiter, {
    key: "k",
    cost: { tokens: estimate },
    settle: async (response) => ({ tokens: (await response.json()).usage.total_tokens }),
    fetch: async (_url, { body }) => model.answer(body),
  });
  const openai = new OpenAI({ apiKey: "test", baseURL: "http://127.0.0.1/v1", maxRetries: 0, fetch });
  const ask = async (used) =>
    (await openai.chat.completions.create({ model: "m", messages: [{ role: "user", content: `${used}` }] })).choices[0]
      .message.content;
  return { ask, left: async () => (await limiter.state("k")).rules.map(({ remaining }) => remaining) };
}

/** Moves the clock in small steps, since bodies take real turns of the event loop to read. */
async function finished(work) {
  let done = false;
  const result = work.finally(() => (done = true));
  for (let steps = 0; !done && steps < 6000; steps++) await vi.advanceTimersByTimeAsync(100);
  return result;
}

test.for([
  ["requests", 30, 500, 100, 3],
  ["tokens", 12, 2500, 2500, 3],
  ["requests, once high estimates are settled", 20, 4000, 100, 2],
])("a batch that is bound by %s is never refused, and wastes no minute", async ([, calls, estimate, used, minutes]) => {
  const model = limitedModel(LIMITS);
  const { ask } = client(model, estimate);
  const answers = await finished(Promise.all(Array.from({ length: calls }, () => ask(used))));
  expect(answers).toEqual(Array(calls).fill(`Used ${used}.`));
  expect(model.seen.map(({ status }) => status)).toEqual(Array(calls).fill(200));
  expect(1 + Math.floor((model.seen.at(-1).at - START) / 60_000)).toBe(minutes);
});

test("a refused attempt counts as a request, and keeps no tokens", async () => {
  const model = limitedModel({ ...LIMITS, requests: 1, windowMs: 5000 });
  const { ask, left } = client(model, 3000);
  expect(await finished(ask(100).then(() => ask(200)))).toBe("Used 200.");
  expect([model.seen.map(({ status }) => status), await left()]).toEqual([
    [200, 429, 200],
    [7, 9700],
  ]);
});
