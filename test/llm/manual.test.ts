// docs/llm.md and docs/plans.md, run as they are printed.
import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { calcPrice } from "@pydantic/genai-prices";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { curl, gatewayOf, samplesOf } from "../gateway/recipe-rig.ts";
import { serve } from "../support/server.ts";
import { chat, chatUsage } from "./answers.ts";

const DAY = 86_400_000;
const KEY = "the-customers-key";
const customer = { headers: { authorization: `Bearer ${KEY}` } };
const asking = { ...customer, method: "POST", body: JSON.stringify({ model: "gpt-5", max_tokens: 25_000 }) };
const answering = (usage) => (request, response) =>
  request
    .resume()
    .on("end", () => response.setHeader("content-type", "application/json").end(JSON.stringify(chat(usage))));
const used = async (gateway, policy) =>
  (await gateway.ask("state", { policy, key: KEY })).rules.map((rule) => rule.used);

describe("LLM budgets", () => {
  const samples = samplesOf("docs/llm.md");

  test("the policy counts requests, tokens and dollars", async () => {
    const gateway = await gatewayOf(samples("toml")[0]);
    gateway.origin.answer = answering(chatUsage(1000, 200, { prompt_tokens_details: { cached_tokens: 800 } }));
    expect(await gateway.status("/v1/chat/completions", asking)).toBe(200);
    expect(await used(gateway, "llm")).toEqual([1, 1200, 0.00235]);
  });

  test("the package's prices are charged, and a model that it lacks is refused", async () => {
    const model = await serve(answering(chatUsage(100_000, 20_000)));
    onTestFinished(model.stop);
    onTestFinished(() => vi.unstubAllEnvs());
    vi.stubEnv("OPENAI_API_KEY", "test");
    vi.stubEnv("OPENAI_BASE_URL", model.url);
    const folder = fileURLToPath(new URL("../../.cache/", import.meta.url));
    const sources = { "": "index", "/http": "adapters/http", "/llm": "llm/index" };
    const code = samples("ts")[0].replace(/"edgegate([^"]*)"/g, (_name, entry) => `"../src/${sources[entry]}.ts"`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(`${folder}llm-sample.ts`, code);
    const { limiter, openai } = await import(`${folder}llm-sample.ts`);

    await openai.chat.completions.create({ model: "gpt-5", messages: [] });
    const { total_price } = calcPrice({ input_tokens: 100_000, output_tokens: 20_000 }, "gpt-5");
    expect((await limiter.state("all")).rules[0].used).toBeCloseTo(total_price, 6);
    await openai.chat.completions.create({ model: "gemini-2.5-pro", messages: [] });
    await expect(openai.chat.completions.create({ model: "unheard-of", messages: [] })).rejects.toThrow("has no price");
  });
});

describe("plans", () => {
  const samples = samplesOf("docs/plans.md");
  const start = () => gatewayOf(samples("toml")[0]);

  test("bad requests count against the rate, and not against the quota", async () => {
    const gateway = await start();
    expect((await gateway.statuses(61, "/v1/x?status=404", customer)).slice(59)).toEqual([404, 429]);
    expect(await used(gateway, "quota")).toEqual([0]);
  });

  test("a spent budget shuts only the model's routes", async () => {
    const gateway = await start();
    gateway.origin.answer = answering(chatUsage(0, 25_000));
    expect(await gateway.statuses(3, "/v1/chat/completions", asking)).toEqual([200, 200, 429]);
    expect(await gateway.status("/v1/search", customer)).toBe(200);
    expect([await used(gateway, "quota"), await used(gateway, "budget")]).toEqual([[3], [0.5]]);
  });

  test.for([
    ["Assignments", { limit: 100_000, used: 1001, resetAfterMs: 26 * DAY - 1000 }],
    ["Top-ups", { limit: 1500, used: 1001, resetAfterMs: 12 * DAY - 1000 }],
  ])("a spent quota is a 402 until the call under %s", async ([heading, state]) => {
    const gateway = await start();
    await gateway.setTime(Date.UTC(2047, 0, 20));
    await gateway.ask("limit", { policy: "quota", key: KEY, cost: 1000, startDay: heading === "Top-ups" ? 1 : 15 });
    expect(await gateway.status("/v1/x", customer)).toBe(402);
    expect((await curl(gateway, samples("sh", heading)[0])).status).toBe(200);
    await gateway.advance(1000);
    expect(await gateway.status("/v1/x", customer)).toBe(200);
    expect((await gateway.ask("state", { policy: "quota", key: KEY })).rules).toMatchObject([state]);
  });
});
