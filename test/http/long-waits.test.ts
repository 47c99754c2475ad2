import Anthropic from "@anthropic-ai/sdk";
import express from "express";
import OpenAI from "openai";
import { describe, expect, onTestFinished, test } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { rateLimit } from "../../src/adapters/node/index.ts";
import { serve } from "../support/server.ts";
import { onEveryAdapter } from "./every-adapter.ts";
import { freezeClock, limiterOf, ok, slots } from "./support.ts";

freezeClock();

const messages = [{ role: "user", content: "Hello" }];
const SDKS = {
  openai: (baseURL) => new OpenAI({ baseURL, apiKey: "test" }).chat.completions.create({ model: "m", messages }),
  Anthropic: (baseURL) =>
    new Anthropic({ baseURL, apiKey: "test" }).messages.create({ model: "m", max_tokens: 9, messages }),
};

describe.for(Object.keys(SDKS))("the %s SDK", (sdk) => {
  /** The error that a call ends with once the limit is spent, and how many times the SDK has sent it. */
  async function refusedUnder(rules) {
    const limiter = limiterOf(rules);
    await limiter.limit("k");
    let sent = 0;
    const server = await serve(express().use(rateLimit({ limiter, key: "k", onRefusal: () => sent++ })));
    onTestFinished(server.stop);
    const error = await SDKS[sdk](server.url).catch((error) => error);
    return { status: error.status, message: error.message, sent };
  }

  test("throws at once when a day's quota is spent, and says why", async () => {
    const message = expect.stringContaining("The quota of 1 a day is spent.");
    expect(await refusedUnder({ limit: 1, calendar: "day" })).toEqual({ status: 429, message, sent: 1 });
  });

  test("still tries again after a short wait", async () => {
    expect(await refusedUnder("1/s")).toMatchObject({ status: 429, sent: 3 });
  });
});

onEveryAdapter((limited) => {
  test.for([
    ["1/61s", { "x-stainless-lang": "js" }, "false"],
    ["0/s", { "x-stainless-retry-count": "0" }, "false"],
    ["1/60s", { "x-stainless-lang": "js" }, null],
    ["1/day", {}, null],
  ])("a refusal under %s, to a request with %j, has x-should-retry: %s", async ([rules, headers, said]) => {
    const send = await limited({ limiter: limiterOf(rules) });
    await send();
    expect((await send({ headers })).headers.get("x-should-retry")).toBe(said);
  });
});

async function refusal(limiter, cost, init) {
  const send = () => withRateLimit(ok, { limiter, key: "k", cost })(new Request("http://localhost/", init));
  await send();
  return send();
}

test.for([
  [
    ["5000/s", { limit: 1000, calendar: "month", startDay: 12, timeZone: "Asia/Kolkata" }],
    1000,
    "The quota of 1,000 a month is spent. It renews on 2046-01-11 at 18:30 UTC. Try again in 11 days.",
  ],
  [
    { limit: 1000, window: "1h", unit: "tokens" },
    { tokens: 600 },
    "Too little is left of the quota of 1,000 tokens an hour. Try again in 1 hour.",
  ],
  ["1/15m", 1, "The quota of 1 every 15 minutes is spent. Try again in 15 minutes."],
  [{ algorithm: "token-bucket", limit: 6, window: "1w" }, 6, "The quota of 6 a week is spent. Try again in 7 days."],
  ["2.5/hour", 3, "Try again in 2 hours."],
  [slots(1, "5m"), 1, "Try again in 5 minutes."],
  ["1/30s", 1, "Try again in 30 s."],
])("a refusal under %j says what is spent, in a person's units", async ([rules, cost, said]) => {
  const { detail } = await (await refusal(limiterOf(rules), cost)).json();
  expect(detail).toBe(`Rate limit exceeded. ${said}`);
});

test("a block is not called a spent quota", async () => {
  const limiter = limiterOf("5/day");
  await limiter.block("k", "3h");
  expect((await (await refusal(limiter)).json()).detail).toBe("Rate limit exceeded. Try again in 3 hours.");
});

test("a browser's page names the quota too", async () => {
  const page = await refusal(limiterOf({ limit: 1, calendar: "month" }), 1, { headers: { accept: "text/html" } });
  expect(await page.text()).toContain("The quota of 1 a month is spent. It renews on 2046-02-01 at 00:00 UTC.");
});
