import type { Limiter } from "edgegate";
import { type RateLimitOptions, rateLimit } from "edgegate/hono";
import { llm } from "edgegate/llm";
import { Hono } from "hono";
import type { Customer, Limits } from "./plans.ts";

type App = { Variables: { customer: Customer } };

export interface Services {
  limits: Limits;
  findCustomer(apiKey: string): Customer | undefined | Promise<Customer | undefined>;
  /** Sends a chat request to the vendor, with your own key. */
  askModel(body: string, signal: AbortSignal): Promise<Response>;
}

/** Dollars for a million tokens. Any other model is refused. */
const prices = { "gpt-5*": { input: 1.25, cached: 0.125, output: 10 } };

const byCustomer: Omit<RateLimitOptions<App>, "limiter"> = {
  key: (c) => c.get("customer").id,
  tier: (c) => c.get("customer").plan,
  startDay: (c) => c.get("customer").billingDay,
};

async function usageOf(limiter: Limiter, { id, plan, billingDay }: Customer): Promise<object> {
  const [rule] = (await limiter.state(id, { tier: plan, startDay: billingDay })).rules;
  return { used: rule?.used, limit: rule?.limit };
}

export function createApp({ limits, findCustomer, askModel }: Services): Hono<App> {
  const rate = rateLimit<App>({ ...byCustomer, limiter: limits.rate });
  const quota = rateLimit<App>({ ...byCustomer, limiter: limits.quota, count: "successes", refusal: { status: 402 } });
  const budget = rateLimit<App>({ ...byCustomer, limiter: limits.budget, llm: llm({ prices }) });

  const app = new Hono<App>();
  app.use(async (c, next) => {
    const customer = await findCustomer(c.req.header("authorization")?.replace(/^bearer\s+/i, "") ?? "");
    if (!customer) return c.json({ error: { message: "Unknown API key." } }, 401);
    c.set("customer", customer);
    return next();
  }, rate);

  // This is under the rate alone, so a customer with nothing left can still see why.
  app.get("/v1/usage", async (c) => {
    const customer = c.get("customer");
    const [calls, dollars] = await Promise.all([usageOf(limits.quota, customer), usageOf(limits.budget, customer)]);
    return c.json({ plan: customer.plan, calls, dollars });
  });
  app.get("/v1/words", quota, (c) => {
    const text = c.req.query("text");
    return text ? c.json({ words: text.split(/\s+/).length }) : c.json({ error: { message: "Give text." } }, 400);
  });
  app.post("/v1/chat/completions", quota, budget, async (c) => askModel(await c.req.text(), c.req.raw.signal));
  return app;
}
