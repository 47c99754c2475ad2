import { memoryStore } from "edgegate";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { createApp } from "./app.ts";
import { changePlan, topUp } from "./billing.ts";
import { type Customer, limitsOn } from "./plans.ts";

beforeEach(() => vi.useFakeTimers({ toFake: ["Date"], now: new Date("2031-03-20T12:00Z") }));
afterEach(() => vi.useRealTimers());

/** The API with one customer, before a model whose every answer costs $0.04125. */
function start() {
  const customer: Customer = { id: "c1", plan: "free", billingDay: 15 };
  const limits = limitsOn(memoryStore());
  const app = createApp({
    limits,
    findCustomer: (apiKey) => (apiKey === "secret" ? customer : undefined),
    askModel: async () => Response.json({ choices: [], usage: { prompt_tokens: 1000, completion_tokens: 4000 } }),
  });
  const send = (path: string, init?: RequestInit) =>
    app.request(path, { ...init, headers: { authorization: "Bearer secret" } });

  /** The end of a body waits for its settlement. */
  async function status(path: string, init?: RequestInit): Promise<number> {
    const response = await send(path, init);
    await response.text();
    return response.status;
  }
  /** How many of so many calls pass, at a pace that the rate allows. */
  async function passing(count: number): Promise<number> {
    let passed = 0;
    for (let n = 0; n < count; n++) {
      vi.advanceTimersByTime(10_000);
      if ((await status("/v1/words?text=hello")) === 200) passed++;
    }
    return passed;
  }
  const body = JSON.stringify({ model: "gpt-5", max_completion_tokens: 4000, messages: [] });
  const chat = () => status("/v1/chat/completions", { method: "POST", body });
  const usage = async () => (await send("/v1/usage")).json();
  return { app, customer, limits, status, passing, chat, usage };
}

test("a request without a key is turned away", async () => {
  expect((await start().app.request("/v1/usage")).status).toBe(401);
});

test("bad requests count against the rate, and not against the quota", async () => {
  const { status, usage } = start();
  for (let n = 0; n < 10; n++) expect(await status("/v1/words")).toBe(400);
  expect(await status("/v1/words")).toBe(429);
  vi.advanceTimersByTime(60_000);
  expect(await usage()).toMatchObject({ calls: { used: 0, limit: 100 } });
});

test("a spent quota is a 402 until the customer's billing day", async () => {
  const { passing, status } = start();
  expect(await passing(101)).toBe(100);
  vi.setSystemTime("2031-04-14T23:59Z");
  expect(await status("/v1/words?text=hello")).toBe(402);
  vi.setSystemTime("2031-04-15T00:00Z");
  expect(await status("/v1/words?text=hello")).toBe(200);
});

test("the budget holds for calls at once, shuts only the model's route, and renews at midnight", async () => {
  const { chat, status, usage } = start();
  expect((await Promise.all([chat(), chat(), chat(), chat()])).sort()).toEqual([200, 200, 429, 429]);
  expect(await status("/v1/words?text=hello")).toBe(200);
  expect(await usage()).toEqual({
    plan: "free",
    calls: { used: 3, limit: 100 },
    dollars: { used: 0.0825, limit: 0.1 },
  });
  vi.setSystemTime("2031-03-21T00:00Z");
  expect(await chat()).toBe(200);
});

test("an upgrade in mid-month keeps what was used, and the billing day", async () => {
  const { customer, limits, passing, usage } = start();
  await passing(100);
  await changePlan(limits, customer, "pro");
  expect(await passing(5)).toBe(5);
  vi.setSystemTime("2031-04-14T23:59Z");
  expect(await usage()).toMatchObject({ calls: { used: 105, limit: 10_000 }, dollars: { limit: 5 } });
  vi.setSystemTime("2031-04-15T00:00Z");
  expect(await usage()).toMatchObject({ calls: { used: 0 } });
});

test("top-ups add up, outlast an upgrade, and end with the month", async () => {
  const { customer, limits, passing, usage } = start();
  await passing(100);
  await topUp(limits, customer, 20);
  await topUp(limits, customer, 5);
  expect(await passing(30)).toBe(25);
  await changePlan(limits, customer, "pro");
  expect(await usage()).toMatchObject({ calls: { used: 125, limit: 10_025 } });
  vi.setSystemTime("2031-04-15T00:00Z");
  expect(await usage()).toMatchObject({ calls: { used: 0, limit: 10_000 } });
});
