// Runs the recipes as docs/recipes.md prints them.
import { sign } from "hono/jwt";
import { chromium } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { findChromium } from "../../scripts/programs.mjs";
import { FLAGS, skipChromium } from "../console/rig.ts";
import { bodyOf } from "../support/server.ts";
import { control } from "../support/workerd.ts";
import { curl, gatewayOf, samplesOf, workerOf } from "./recipe-rig.ts";
import { ADMIN, from, PATIENT } from "./rig.ts";

const samples = samplesOf("docs/recipes.md");
const DAY = 86_400_000;

const count = (statuses, status) => statuses.filter((each) => each === status).length;
const atOnce = (length, send) => Promise.all(Array.from({ length }, (_, n) => send(n)));

test("the recipes can be used together", async () => {
  const gateway = await gatewayOf(
    samples("toml")
      .filter((code) => code.startsWith("[["))
      .join("\n"),
  );
  for (const path of ["/", "/api/x", "/v1/x"]) expect(await gateway.status(path)).toBe(200);
});

describe("a login", () => {
  const [asPrinted, success] = samples("toml", "A login");
  const withSuccess = asPrinted.replaceAll(/^success = \[\].*\n/gm, success);
  const FORM = `<!doctype html><title>Sign in</title><form method="post" action="/login">
    <label>Email <input name="email"></label><label>Password <input name="password"></label><button>Sign in</button></form>`;

  /** A site that answers a wrong password with `status`, and a right one with a redirect that names its own host. */
  async function site(toml, status) {
    const gateway = await gatewayOf(toml);
    gateway.origin.answer = async (request, response) => {
      const password = new URLSearchParams(`${await bodyOf(request)}`).get("password");
      if (password === "right") return response.writeHead(302, { location: `${gateway.origin.url}/home` }).end();
      response.writeHead(password === null ? 200 : status, { "content-type": "text/html", location: "/login?failed" });
      response.end(request.url === "/home" ? "<h1>Welcome</h1>" : FORM);
    };
    const attempt = (address, email, password = "wrong") =>
      gateway.status("/login", { ...from(address), method: "POST", body: `email=${email}&password=${password}` });
    return { gateway, attempt };
  }

  test.for([
    ["as printed", asPrinted, 200],
    ["as printed", asPrinted, 302],
    ["as printed", asPrinted, 401],
    ["with success", withSuccess, 200],
    ["with success", withSuccess, 302],
  ])("%s stops guesses by address and by account, case %#", async ([_name, toml, status]) => {
    const { attempt } = await site(toml, status);
    expect(count(await atOnce(60, (n) => attempt("192.0.2.1", `user${n}`)), status)).toBe(5);
    expect(count(await atOnce(60, (n) => attempt(`198.51.100.${n}`, "ann")), status)).toBe(10);
  });

  test("with success, right passwords are free, and a locked-out owner is let in by a reset", async () => {
    const { gateway, attempt } = await site(withSuccess, 200);
    for (let n = 0; n < 12; n++) expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(302);
    await atOnce(10, (n) => attempt(`198.51.100.${n}`, "ann@example.com"));
    expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(429);
    await gateway.api("reset", { policy: "login-account", key: "ann@example.com" }, ADMIN);
    expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(302);
  });

  test("as printed, attempts do not count while the origin is down", async () => {
    const { gateway, attempt } = await site(asPrinted, 200);
    await gateway.origin.stop();
    for (let n = 0; n < 12; n++) expect(await attempt("192.0.2.1", "ann")).toBe(502);
  });

  test.skipIf(skipChromium)(
    "in Chromium, the sixth guess gets a page, and the owner gets in a minute later",
    async () => {
      const { gateway } = await site(withSuccess, 200);
      const browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
      onTestFinished(() => browser.close());
      const page = await browser.newPage({
        extraHTTPHeaders: from("192.0.2.1").headers,
        viewport: { width: 320, height: 480 },
      });
      async function signIn(password) {
        await page.goto(`${gateway.worker.url}/login`);
        await page.getByLabel("Email").fill("ann@example.com");
        await page.getByLabel("Password").fill(password);
        await Promise.all([page.waitForEvent("load"), page.getByRole("button").click()]);
      }
      for (let n = 0; n < 6; n++) await signIn("wrong");
      expect(await page.title()).toBe("Too many requests");
      expect(await page.getByRole("main").ariaSnapshot()).toMatch(
        /heading "Too many requests" \[level=1\].*Try again in 1 minute\./s,
      );
      expect(await page.evaluate("[document.documentElement.lang, document.documentElement.scrollWidth]")).toEqual([
        "en",
        320,
      ]);
      await gateway.advance(60_000);
      await signIn("right");
      expect([page.url(), await page.getByRole("heading").textContent()]).toEqual([
        `${gateway.worker.url}/home`,
        "Welcome",
      ]);
    },
  );
});

describe("a site", () => {
  const start = () => gatewayOf(samples("toml", "A site")[0]);

  test("a quiet visitor costs no store call", async () => {
    const gateway = await start();
    await control(gateway.worker, "counts");
    expect(await gateway.passed(9, "/")).toBe(9);
    expect(await control(gateway.worker, "counts")).toMatchObject({ calls: 0 });
  });

  test("pages stop within the slack of their limit, while the API, assets and preflights go on", async () => {
    const gateway = await start();
    const pages = await gateway.passed(130, "/");
    expect(pages).toBeGreaterThanOrEqual(100);
    expect(pages).toBeLessThanOrEqual(110);
    expect(await gateway.passed(130, "/api/x")).toBe(130);
    expect([await gateway.status("/assets/a.js"), await gateway.status("/", { method: "OPTIONS" })]).toEqual([
      200, 200,
    ]);
  });
});

describe("a paid API", () => {
  const start = () => gatewayOf(samples("toml", "A paid API")[0]);
  const customer = { headers: { authorization: "Bearer the-customers-key" } };

  test("a burst is cut at 20, and only good answers are billed", async () => {
    const gateway = await start();
    await gateway.statuses(5, "/api/x?status=404", customer);
    expect(await gateway.passed(20, "/api/x", customer)).toBe(15);
    expect((await gateway.ask("peek", { policy: "api-quota", key: "the-customers-key" })).remaining).toBe(985);
  });

  test("a spent quota is a 402 until the 15th, or until the printed call assigns the tier", async () => {
    const gateway = await start();
    await gateway.setTime(Date.UTC(2031, 0, 13));
    await gateway.ask("limit", { policy: "api-quota", key: "the-customers-key", cost: 1000 });
    expect((await gateway.send("/api/x", customer)).body).toMatchObject({ status: 402, retryAfterMs: 2 * DAY });
    expect((await curl(gateway, samples("sh", "A paid API")[0])).status).toBe(200);
    await gateway.advance(1000);
    expect(await gateway.status("/api/x", customer)).toBe(200);
  });
});

describe("an LLM API", () => {
  const start = () => gatewayOf(samples("toml", "An LLM API")[0]);
  const tokensLeft = async (gateway) =>
    (await gateway.ask("state", { policy: "llm", key: "203.0.113.1" })).rules[1].remaining;

  test("the origin's count replaces the estimate, and an overrun stops later calls", async () => {
    const gateway = await start();
    expect([await gateway.status("/v1/chat"), await tokensLeft(gateway)]).toEqual([200, 99_000]);
    gateway.origin.answer = (_request, response) => response.writeHead(200, { "x-tokens-used": "60000" }).end("ok");
    const { headers } = await gateway.send("/v1/chat");
    expect([headers["x-tokens-used"], await tokensLeft(gateway)]).toEqual([undefined, 39_000]);
    expect(headers["ratelimit-policy"]).toContain('"llm.tokens";q=100000;w=3600;qu="tokens"');
    expect(await gateway.status("/v1/chat")).toBe(200);
    expect((await gateway.send("/v1/chat")).body["violated-policies"]).toEqual(["llm.tokens"]);
  });

  test("a fifth call waits for one of four streams to end", async () => {
    const gateway = await start();
    const streams = [];
    while (streams.length < 4) streams.push(await gateway.streaming("/v1/chat"));
    expect((await gateway.send("/v1/chat")).body["violated-policies"]).toEqual(["llm.parallel"]);
    streams[0].source.end();
    await bodyOf(streams[0].response);
    await expect.poll(() => gateway.status("/v1/chat"), PATIENT).toBe(200);
  });
});

test("crawlers share their turns and are held for them, and people are not", async () => {
  const gateway = await gatewayOf(samples("toml", "Crawlers")[0]);
  const agent = (n, name) => from(`192.0.2.${n}`, { "user-agent": name });
  expect(await gateway.status("/", agent(1, "GreedyBot/2"))).toBe(403);
  // The clock stands still, so the only turns are those that are booked ahead: from now to a second on.
  expect(count(await atOnce(15, (n) => gateway.status("/", agent(n, "ExampleBot/1"))), 200)).toBe(6);
  expect(await gateway.status("/robots.txt", agent(1, "ExampleBot/1"))).toBe(200);
  expect(await gateway.passed(15, "/", agent(1, "Mozilla/5.0"))).toBe(15);
});

test.for([
  ["the gateway", 0, [200, "10"]],
  ["a Hono app", 1, [401, null]],
])("%s takes a key and a tier from a JWT, unless it is forged", async ([_name, place, forged]) => {
  const code = samples("ts", "A key and a tier from a JWT")[place];
  const { worker } = await workerOf(code, { vars: { JWT_SECRET: "secret" } });
  async function send(claims, header, secret = "secret") {
    const { status, headers } = await worker.fetch("/", {
      headers: { authorization: `Bearer ${await sign(claims, secret)}` },
    });
    return [status, headers.get(`x-ratelimit-${header}`)];
  }
  expect(await send({ sub: "ann" }, "remaining")).toEqual([200, "9"]);
  expect(await send({ sub: "ann", jti: "another" }, "remaining")).toEqual([200, "8"]);
  expect(await send({ sub: "bob", plan: "pro" }, "remaining")).toEqual([200, "99"]);
  expect(await send({ sub: "bob", plan: "pro" }, "limit", "guess")).toEqual(forged);
});
