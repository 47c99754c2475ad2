import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { responses } from "../../src/gateway/api/responses.ts";
import { ROUTES } from "../../src/gateway/api/routes.ts";
import { CallGate, Limiter } from "../../src/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { ADMIN, ownGateway, policy, sharedGateway, TOKEN } from "./rig.ts";

const gateway = sharedGateway({
  activity: true,
  policies: [
    policy("login", "2/10s"),
    policy("plans", "1/minute", { tiers: { pro: "10/minute" }, priorities: { low: 0.5 }, penalty: "1m" }),
    policy("llm", ["5/minute", { limit: 1000, window: "1h", unit: "tokens" }]),
    policy("slots", { algorithm: "concurrency", limit: 1 }),
    policy(
      "trial",
      [
        { limit: 9, window: "1m", frameLimit: 1 },
        { limit: 5, calendar: "month" },
      ],
      { shadow: true },
    ),
  ],
});
const login = { policy: "login", key: "user:42" };
const own = { name: "jobs", rules: ["2/s"], key: "k" };

/** Calls a route, and holds its answer to the route's schema, which drops any field that it does not know. */
async function call(name, body, token) {
  const answer = await gateway.api(name, body, token);
  expect(answer.body).toEqual(v.parse(answer.status === 200 ? ROUTES[name].response : responses.problem, answer.body));
  expect(answer.headers).toMatchObject({
    "content-type": answer.status === 200 ? "application/json" : "application/problem+json",
    "cache-control": "no-store",
  });
  return { status: answer.status, ...answer.body };
}

describe("calls", () => {
  test.each([login, own])("a decision is a 200, allowed or not, for %j", async (target) => {
    expect(await call("limit", { ...target, cost: 2 })).toMatchObject({ status: 200, allowed: true, remaining: 0 });
    expect(await call("limit", target)).toMatchObject({ status: 200, allowed: false, reason: "limit" });
    expect(await call("limit", { ...target, cost: 3 })).toMatchObject({ status: 200, retryAfterMs: null });
  });

  test.each([login, own])("a number names the same gate as its digits, for %j", async (target) => {
    await call("limit", { ...target, key: 0 });
    expect((await call("peek", { ...target, key: "0" })).remaining).toBe(1);
    const rounded = JSON.stringify({ ...target, key: 0 }).replace(":0", ":9007199254740993");
    expect((await call("limit", rounded)).detail).toBe("key: is too large for a number. Send it as a string.");
  });

  test("peeks, reads and calls of cost 0 spend nothing", async () => {
    for (let n = 0; n < 10; n++) {
      await Promise.all([call("peek", login), call("state", login), call("limit", { ...login, cost: 0 })]);
    }
    expect((await call("peek", login)).remaining).toBe(2);
  });

  test("a reservation tells its delay, and shows in the state", async () => {
    const { at } = (await call("limit", { ...login, cost: 2 })).receipt;
    expect((await call("limit", { ...login, maxWaitMs: 9999 })).allowed).toBe(false);
    expect(await call("limit", { ...login, maxWaitMs: 10_000 })).toMatchObject({ allowed: true, delayMs: 10_000 });
    expect((await call("state", login)).rules[0].frames).toEqual([
      { at, count: 2 },
      { at: at + 10_000, count: 1 },
    ]);
  });

  test("a refund gives back once", async () => {
    const [{ receipt }] = [await call("limit", login), await call("limit", login)];
    await call("refund", { policy: "login", receipt });
    await call("refund", { ...login, receipt });
    expect((await call("peek", login)).remaining).toBe(1);
  });

  test("a late refund mints no quota", async () => {
    const { receipt } = await call("limit", login);
    await gateway.advance(10_000);
    await call("limit", login);
    await call("refund", { ...login, receipt });
    expect((await call("peek", login)).remaining).toBe(1);
  });

  test("settle corrects a charge", async () => {
    await call("settle", { ...own, receipt: (await call("limit", own)).receipt, cost: 2 });
    expect((await call("peek", own)).allowed).toBe(false);
  });

  test("units are charged, settled and refunded through a receipt, and show in the state", async () => {
    const llm = { policy: "llm", key: "k" };
    const left = async () => (await call("state", llm)).rules.map(({ unit, remaining }) => [unit, remaining]);
    const { receipt } = await call("limit", { ...llm, cost: { tokens: 600 } });
    expect(receipt).toMatchObject({ cost: 1, units: { tokens: 600 } });
    expect((await call("peek", { ...llm, cost: { tokens: 401 } })).allowed).toBe(false);
    await call("settle", { receipt, cost: { tokens: 200 } });
    await call("refund", { receipt: (await call("limit", { ...llm, cost: { tokens: 800 } })).receipt });
    expect(await left()).toEqual([
      [undefined, 4],
      ["tokens", 800],
    ]);
  });

  test("a unit that is paid afterwards can shut the key out", async () => {
    const llm = { name: "llm", key: "k", rules: [{ limit: 1000, window: "1h", unit: "tokens" }] };
    await call("settle", { ...llm, receipt: (await call("limit", llm)).receipt, cost: { tokens: 1200 } });
    expect((await call("limit", llm)).allowed).toBe(false);
    await call("reset", llm, ADMIN);
    expect((await call("limit", llm)).allowed).toBe(true);
  });

  test("an assignment shows in decisions and in the state", async () => {
    const plan = { policy: "plans", key: "assigned" };
    await call("assign", { ...plan, rules: [{ limit: 7, calendar: "month" }], for: "1h" }, ADMIN);
    const { now, assignment, rules } = await call("state", plan);
    expect(assignment).toEqual({ rules: [{ limit: 7, calendar: "month" }], until: now + 3_600_000 });
    expect(rules).toMatchObject([{ limit: 7, calendar: "month" }]);
    expect((await call("limit", plan)).assignment).toEqual(assignment);
    expect((await call("assignments")).entries).toMatchObject([assignment]);
  });

  test("a slot can be renewed and released", async () => {
    const slot = { policy: "slots", key: "k" };
    const taken = await call("limit", slot);
    await gateway.advance(50_000);
    const { renewed, receipt } = await call("renew", { ...slot, receipt: taken.receipt });
    await gateway.advance(50_000);
    expect([renewed, (await call("peek", slot)).allowed]).toEqual([true, false]);
    await call("release", { ...slot, receipt });
    expect((await call("peek", slot)).allowed).toBe(true);
  });

  test("a caller chooses the tier and the priority", async () => {
    const plan = { policy: "plans", key: "k", tier: "pro" };
    expect((await call("peek", { ...plan, cost: 6, priority: "low" })).allowed).toBe(false);
    expect(await call("limit", { ...plan, cost: 6 })).toMatchObject({ allowed: true, limit: 10 });
  });

  test("block, unblock and reset need no rules", async () => {
    const target = { name: own.name, key: own.key };
    await call("limit", own);
    await call("block", { ...target, duration: "15m" }, ADMIN);
    expect(await call("state", own)).toMatchObject({ reason: "blocked", retryAfterMs: 900_000 });
    await call("unblock", target, ADMIN);
    expect((await call("peek", own)).remaining).toBe(1);
    await call("reset", target, ADMIN);
    expect((await call("peek", own)).remaining).toBe(2);
  });

  test("a shadow policy's decision says what would have happened", async () => {
    await call("limit", { policy: "trial", key: "k" });
    expect(await call("limit", { policy: "trial", key: "k" })).toMatchObject({ allowed: true, shadow: "frame-limit" });
    expect((await call("state", { policy: "trial", key: "k" })).rules[0].frameLimit).toBe(1);
  });

  test("the policies are listed in plain words", async () => {
    expect((await call("policies")).policies[1].description).toEqual([
      "Applies to all requests for /plans/*.",
      "Each address may use 1 in any minute.",
      "Tier pro may use 10 in any minute.",
      "Priority low leaves 50% free.",
      "A refusal blocks the key for 1 minute.",
    ]);
  });
});

describe("input", () => {
  const receipt = { id: 1, name: "jobs", key: "k", cost: 1, at: 0 };
  test.each([
    ["limit", "", "body"],
    ["limit", "[]", "body"],
    ["limit", "null", "body"],
    ["limit", "policy=login&key=k", "body"],
    ["limit", {}, "policy"],
    ["limit", { ...login, policy: "logn" }, "policy"],
    ["limit", { ...login, costs: 1 }, "body"],
    ["limit", { policy: "login" }, "key"],
    ["limit", { ...login, key: true }, "key"],
    ["limit", { ...login, key: ["a", "b"] }, "key"],
    ["limit", { ...own, key: "k".repeat(1025) }, "key"],
    ["limit", { ...login, cost: -1 }, "cost"],
    ["limit", { ...login, cost: 1.5 }, "cost"],
    ["limit", { ...login, cost: "1" }, "cost"],
    ["limit", { ...login, maxWaitMs: "5s" }, "maxWaitMs"],
    ["limit", { ...login, tier: "pro" }, "tier"],
    ["limit", { ...login, cost: { tokens: 1 } }, "cost"],
    ["limit", { policy: "llm", key: "k", cost: { tokens: 1.5 } }, "cost.tokens"],
    ["settle", { ...own, receipt, cost: { tokens: 1 } }, "cost"],
    ["limit", { ...login, name: "jobs" }, "name"],
    ["block", { ...login, rules: "9/s", duration: "1m" }, "rules"],
    ["limit", { name: "jobs", key: "k" }, "rules"],
    ["limit", { ...own, rules: Array(17).fill("1/s") }, "rules"],
    ["limit", { ...own, rules: ["1/s", "100/minit"] }, "rules[1]"],
    ["limit", { ...own, rules: [{ limit: 1, window: 60 }] }, "rules[0].window"],
    ["limit", { ...own, name: "policy:login" }, "name"],
    ["refund", login, "receipt"],
    ["refund", { ...own, receipt: { ...receipt, cost: -1 } }, "receipt.cost"],
    ["refund", { ...own, key: "other", receipt }, "receipt"],
    ["refund", { ...own, key: undefined, receipt: { ...receipt, name: "policy:login" } }, "receipt"],
    ["block", { ...login, duration: "15" }, "duration"],
    ["apply", { version: 1, gate: "a:b", rules: [], operations: [{ kind: "take", rules: 0 }] }, "operations[0].rules"],
  ])("a mistake in %s is a 400 that names its field (%#)", async (name, body, field) => {
    const { status, detail, ...problem } = await call(name, body, ADMIN);
    expect([status, problem.field, detail.split(": ")[0]]).toEqual([400, field, field]);
  });

  test("a byte-order mark and Windows line ends are understood", async () => {
    expect((await call("limit", `\ufeff${JSON.stringify(own, null, 2).replaceAll("\n", "\r\n")}`)).allowed).toBe(true);
  });

  test("broken JSON is placed, and not quoted", async () => {
    expect((await call("limit", '{"key":"hunter2",}')).detail).toBe(
      "body: is not valid JSON at position 17. Send one JSON object.",
    );
  });

  test.each(["latin1", "utf16le"])("a body in %s is refused, since its keys would run together", async (encoding) => {
    const body = Buffer.from(JSON.stringify({ ...own, key: "rené" }), encoding);
    expect(await call("limit", body)).toMatchObject({ status: 400, detail: expect.stringContaining("UTF-8") });
  });

  test("a body over 64 KiB is a 413, with or without a stated length", async () => {
    const body = JSON.stringify(own).padEnd(65_536);
    expect([(await call("limit", body)).status, (await call("limit", `${body} `)).status]).toEqual([200, 413]);
    const headers = { authorization: `Bearer ${TOKEN}`, "transfer-encoding": "chunked" };
    expect(await gateway.status("/_edgegate/v1/limit", { method: "POST", headers, body: `${body} ` })).toBe(413);
  });

  test("a wrong method is a 405 that names the right one", async () => {
    expect(await gateway.api("limit")).toMatchObject({ status: 405, headers: { allow: "POST" } });
  });
});

describe("tokens", () => {
  const guarded = Object.keys(ROUTES).filter((name) => name !== "health");
  const bodyFor = (name) => (ROUTES[name].request ? {} : undefined);

  test.each(guarded)("%s needs a token, and the admin's if it manages a gate", async (name) => {
    const statuses = [];
    for (const token of ["", "wrong", TOKEN.slice(0, -1), `${TOKEN}x`, TOKEN.toUpperCase(), TOKEN, ADMIN]) {
      statuses.push((await call(name, bodyFor(name), token)).status);
    }
    const opened = bodyFor(name) ? 400 : 200;
    expect(statuses).toEqual([
      401,
      401,
      401,
      401,
      401,
      /^(reset|block|unblock|assign|deny|undeny)$/.test(name) ? 403 : opened,
      opened,
    ]);
  });

  test("with no token set the API is closed, though health answers", async () => {
    const { api } = await ownGateway({ policies: [] }, { vars: { EDGEGATE_TOKEN: "", EDGEGATE_ADMIN_TOKEN: " \n" } });
    for (const token of ["", "undefined", "dev-token"]) expect((await api("limit", own, token)).status).toBe(403);
    expect((await api("health", undefined, "")).body).toEqual({ ok: true });
  });

  test("quotes that were pasted with a token are no part of it", async () => {
    const { api } = await ownGateway({ policies: [] }, { vars: { EDGEGATE_TOKEN: `"${TOKEN}"\n` } });
    for (const token of [TOKEN, `"${TOKEN}"`]) expect((await api("peek", own, token)).status).toBe(200);
    expect((await api("peek", own, '""')).status).toBe(401);
  });

  const storeWith = (token) => remoteStore({ url: gateway.worker.url, token });
  const limiterWith = (token, name = "remote") => new Limiter({ name, rules: "2/minute", store: storeWith(token) });

  test("through remoteStore the ordinary token takes, refunds and reads, and no more", async () => {
    const limiter = limiterWith(TOKEN);
    await limiter.limit("k");
    await limiter.refund(await limiter.limit("k"));
    const snapshot = await new CallGate({ name: "mail", gateSize: "10s", frameStep: "1s" }).snapshot();
    for (const act of [
      () => limiter.reset("k"),
      () => limiter.block("k", "1h"),
      () => limiter.unblock("k"),
      () => CallGate.restore(snapshot, { store: storeWith(TOKEN) }),
      () => limiterWith("wrong").peek("k"),
    ]) {
      await expect(act()).rejects.toMatchObject({ code: "unauthorized" });
    }
    expect(await limiter.state("k")).toMatchObject({ allowed: true, remaining: 1 });
    await limiterWith(ADMIN).reset("k");
    expect((await limiter.peek("k")).remaining).toBe(2);
  });

  test("a forbidden operation does not fail the others in its batch", async () => {
    const rules = [[{ id: "p1000", meter: "periods", limit: 2, window: 1000 }]];
    const operations = ["take", "reset", "take", "take"].map((kind) => ({ kind, rules: 0, cost: 1 }));
    const { results } = await call("apply", { version: 1, gate: "batch:k", rules, operations });
    expect(results.map(({ outcome }) => outcome)).toEqual(["ok", "forbidden", "ok", "limit"]);
  });

  test("no caller reaches a policy's gates with rules of its own", async () => {
    const key = "203.0.113.1";
    await gateway.send("/login/");
    await expect(limiterWith(ADMIN, "policy:login").reset(key)).rejects.toMatchObject({ code: "rejected" });
    for (const name of ["login", "policy", "policy%3Alogin", "Policy:login", " policy:login"]) {
      await limiterWith(ADMIN, name).reset(key);
      await call("reset", { name, key: name === "policy" ? `login:${key}` : key }, ADMIN);
    }
    for (const gate of [`policy%3Alogin:${key}`, `policy:login:${key}`, `policy%3alogin:${key}`]) {
      await call("apply", { version: 1, gate, rules: [[]], operations: [{ kind: "reset", rules: 0 }] }, ADMIN);
    }
    expect(await gateway.statuses(2, "/login/")).toEqual([200, 429]);
  });
});

test("the OpenAPI 3.1 document lists every route, and what it refers to is there", async () => {
  const { body: document, text } = await gateway.send("/_edgegate/openapi.json");
  expect(document).toMatchObject({ openapi: "3.1.0", info: { title: "edgegate", version: "1" } });
  expect(Object.keys(document.paths)).toEqual(Object.keys(ROUTES).map((name) => `/_edgegate/v1/${name}`));
  for (const [path, item] of Object.entries(document.paths)) {
    const [[method, { security, responses: answers }]] = Object.entries(item);
    expect(await gateway.status(path, { method })).toBe(security.length > 0 ? 401 : 200);
    expect(answers[200].content["application/json"].schema.type).toBe("object");
    for (const scheme of security.flatMap(Object.keys))
      expect(document.components.securitySchemes).toHaveProperty(scheme);
  }
  for (const [, reference] of text.matchAll(/"\$ref":"#\/(.*?)"/g))
    expect(document).toHaveProperty(reference.split("/"));
  const { schema } = document.paths["/_edgegate/v1/limit"].post.requestBody.content["application/json"];
  const cost = { anyOf: [{ type: "integer", minimum: 0 }, { type: "object" }] };
  expect(schema).toMatchObject({ additionalProperties: false, properties: { cost } });
  expect(document.paths["/_edgegate/v1/limit"].post.parameters).toMatchObject([{ name: "Idempotency-Key" }]);
});
