import { text } from "node:stream/consumers";
import express from "express";
import express4 from "express4";
import { describe, expect, onTestFinished, test } from "vitest";
import { rateLimit } from "../../src/adapters/node/index.ts";
import { llm } from "../../src/llm/index.ts";
import { serve } from "../support/server.ts";
import { limiterOf } from "./support.ts";

const JSON_TYPE = "application/json";
const FORM_TYPE = "application/x-www-form-urlencoded";
const byAccount = (more) => rateLimit({ limiter: limiterOf("1/hour"), key: ["body:email"], ...more });
const parsers = (make) => [make.json(), make.urlencoded({ extended: true })];
const echo = async (req, res) => res.end(req.readableEnded ? `${req.body?.email ?? req.body}` : await text(req));

async function posting(app) {
  const server = await serve(app.use((error, _req, res, _next) => res.status(500).end(error.message)));
  onTestFinished(server.stop);
  return async (body, type = JSON_TYPE) => {
    const response = await fetch(server.url, { method: "POST", headers: { "content-type": type }, body });
    return [response.status, await response.text()];
  };
}

describe.for([
  ["Express 5", express],
  ["Express 4", express4],
])("%s", ([, make]) => {
  test.for([
    ["with no parser", () => [byAccount()]],
    ["in two layers", () => [byAccount(), byAccount()]],
    ["before a parser", () => [byAccount(), ...parsers(make)]],
    ["after a parser", () => [...parsers(make), byAccount()]],
    ["after a parser of text", () => [make.text({ type: "*/*" }), byAccount()]],
    ["after a parser of bytes", () => [make.raw({ type: "*/*" }), byAccount()]],
  ])("a body: key %s counts by account, and the handler still gets the body", async ([, layers]) => {
    const post = await posting(make().use(...layers(), echo));
    expect(await post('{"email":"ada@example.com"}')).toEqual([200, expect.stringContaining("ada@example.com")]);
    expect(await post("email=max@example.com", FORM_TYPE)).toEqual([200, expect.stringContaining("max@example.com")]);
    expect((await post("email=ADA@example.com", FORM_TYPE))[0]).toBe(429);
    expect((await post("email=a@example.com&email=b@example.com", FORM_TYPE))[0]).toBe(400);
    expect([(await post(""))[0], (await post(""))[0]]).toEqual([200, 429]);
  });
});

test("a large body is refused, unless the request is not limited", async () => {
  const large = JSON.stringify({ email: "a".repeat(300_000) });
  expect((await (await posting(express().use(byAccount(), echo)))(large))[0]).toBe(413);
  expect(await (await posting(express().use(byAccount({ skip: () => true }), echo)))(large)).toEqual([200, large]);
});

test("a body that was read and not kept is an error that names the mend", async () => {
  const drain = (req, _res, next) => text(req).then(() => next());
  const post = await posting(express().use(drain, byAccount(), echo));
  expect(await post("{}")).toEqual([500, expect.stringContaining("Put the limit first")]);
});

test.for([[[]], [[express.json({ limit: "2mb" })]]])("under llm, one reading gives key and cost", async ([before]) => {
  const limiter = limiterOf({ limit: 1_000_000, window: "1h", unit: "tokens" });
  const usage = { prompt_tokens: 600_000, completion_tokens: 400_000 };
  const answer = (_req, res) => res.json({ object: "chat.completion", choices: [], usage });
  const post = await posting(express().use(...before, rateLimit({ limiter, key: ["body:user"], llm: llm() }), answer));
  const messages = [{ role: "user", content: `&user=x ${"word ".repeat(80_000)}` }];
  const ask = async (user) => (await post(JSON.stringify({ model: "m", user, messages })))[0];
  expect([await ask("ada"), await ask("max"), await ask("ada")]).toEqual([200, 200, 429]);
});
