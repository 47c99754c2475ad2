// Runs the recipe as docs/logins.md prints it.
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { findChromium } from "../../scripts/programs.mjs";
import { FLAGS, skipChromium } from "../console/rig.ts";
import { bodyOf } from "../support/server.ts";
import { gatewayOf, samplesOf } from "./recipe-rig.ts";
import { ADMIN, from } from "./rig.ts";

const count = (statuses, status) => statuses.filter((each) => each === status).length;
const atOnce = (length, send) => Promise.all(Array.from({ length }, (_, n) => send(n)));

const [asPrinted, success] = samplesOf("docs/logins.md")("toml");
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
  expect(count(await atOnce(60, (n) => attempt(`198.18.${n}.1`, "ann")), status)).toBe(10);
});

test("with success, right passwords are free, and a locked-out owner is let in by a reset", async () => {
  const { gateway, attempt } = await site(withSuccess, 200);
  for (let n = 0; n < 12; n++) expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(302);
  await atOnce(10, (n) => attempt(`198.18.${n}.1`, "ann@example.com"));
  expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(429);
  await gateway.api("reset", { policy: "login-account", key: "ann@example.com" }, ADMIN);
  expect(await attempt("192.0.2.1", "ann@example.com", "right")).toBe(302);
});

test("guesses at many accounts from one network stop at 30, and other networks go on", async () => {
  const { attempt } = await site(asPrinted, 401);
  expect(count(await atOnce(60, (n) => attempt(`198.51.100.${n}`, `user${n}`)), 401)).toBe(30);
  expect(await attempt("192.0.2.1", "user1")).toBe(401);
});

test("with success, a right password clears its account's failures, and not its address's", async () => {
  const { gateway, attempt } = await site(withSuccess, 200);
  await attempt("192.0.2.1", "ann");
  const left = async (policy, key) => (await gateway.ask("state", { policy, key })).remaining;
  expect(await left("login-account", "ann")).toBe(9);
  await attempt("192.0.2.1", "ann", "right");
  const keys = [
    ["login-account", "ann"],
    ["login-address", "192.0.2.1"],
    ["login-network", "192.0.2.1"],
  ];
  expect(await Promise.all(keys.map((key) => left(...key)))).toEqual([10, 4, 29]);
  expect(gateway.worker.output.join()).not.toContain("consecutive-failures");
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
