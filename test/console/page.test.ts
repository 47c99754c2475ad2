import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { TOKENS } from "../support/stores.ts";
import { ADMIN_TOKEN, eventually, skipChromium, TOKEN, useConsole } from "./rig.ts";

const MARKUP = '<img src="x"><b>bold</b>';

describe.skipIf(skipChromium)("the console's page", () => {
  const rig = useConsole([
    { name: "login", paths: ["/login"], methods: ["POST"], rules: "3/minute" },
    { name: "partners", paths: [], key: ["ip", "header:x-api-key"], rules: "9/minute" },
    { name: MARKUP, paths: [], key: "query:k", rules: [{ name: MARKUP, limit: 1, window: "1m" }] },
  ]);

  test.for(["/_edgegate", "/_edgegate/"])("%s is served under a strict policy, and holds no data", async (path) => {
    const response = await rig.worker.fetch(path);
    const headers = Object.fromEntries(response.headers);
    expect(headers).toMatchObject({
      "content-type": "text/html; charset=UTF-8",
      "cache-control": "no-store, no-transform",
      "cross-origin-opener-policy": "same-origin",
      "referrer-policy": "no-referrer",
      "x-content-type-options": "nosniff",
      "x-frame-options": "DENY",
    });
    expect(headers["content-security-policy"].split("; ")).toEqual([
      "default-src 'none'",
      expect.stringMatching(/^script-src 'sha256-\S{44}'$/),
      expect.stringMatching(/^style-src 'sha256-\S{44}'$/),
      "connect-src 'self'",
      "img-src data:",
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
      "require-trusted-types-for 'script'",
      "trusted-types 'none'",
    ]);
    expect(await response.text()).not.toContain("partners");
  });

  test("a POST to the page is told to use GET", async () => {
    const response = await rig.worker.fetch("/_edgegate/", { method: "POST" });
    expect([response.status, response.headers.get("allow")]).toEqual([405, "GET"]);
  });

  test("the browser refuses a script that is not the page's own, and the rig notices", async () => {
    const page = await rig.open();
    await page.evaluate(() => {
      const script = document.createElement("script");
      script.append("document.title = 'changed'");
      document.body.append(script);
    });
    await eventually(() => rig.faults.join()).toMatch(/Content Security Policy|TrustedScript/);
    expect(await page.title()).toBe("edgegate console");
    rig.faults = [];
  });

  test("before a token is given, the page is the only request", async () => {
    const page = await rig.open();
    await page.clock.runFor(5000);
    expect(rig.requests.map((request) => request.url())).toEqual([page.url()]);
    expect(await page.locator("#workspace").isVisible()).toBe(false);
  });

  test.for([
    ["wrong", "The gateway does not accept this token. Sign in with one of its two secrets."],
    ["“quoted”", "The token has a character that cannot be sent. Paste it again."],
  ])("the token %s is explained and shows nothing, and a pasted header then works", async ([token, message]) => {
    await rig.open();
    await rig.signIn(token);
    await rig.shows("#sign-in-error", message);
    await rig.shows(".policy");
    await rig.signIn(` Bearer ${TOKEN} `);
    await rig.shows(".policy label", "login", "partners", MARKUP);
    expect((await rig.texts(".policy p"))[0]).toBe(
      "Applies to POST requests for /login. Each address may use 3 in any minute.",
    );
  });

  test("a gateway without secrets says which to set", async () => {
    await rig.signInTo({ vars: { EDGEGATE: {} } });
    await rig.shows("#sign-in-error", "The API is closed. Set the secret EDGEGATE_TOKEN or EDGEGATE_ADMIN_TOKEN.");
  });

  test("it works after minifying with kept names, and says when there are no policies", async () => {
    const { outputFiles } = await build({
      entryPoints: ["src/worker.ts"],
      bundle: true,
      minify: true,
      keepNames: true,
      format: "esm",
      conditions: ["workerd"],
      external: ["cloudflare:*"],
      write: false,
    });
    await rig.signInTo({ source: outputFiles[0].text, vars: { EDGEGATE: {}, ...TOKENS } });
    await eventually(() => rig.page.getByText("This gateway has no policies.").isVisible()).toBe(true);
  });

  test("neither token nor key reaches a URL or storage, and signing out forgets both", async () => {
    const page = await rig.watch("partners", [rig.address(), "secret-key"]);
    await page.getByLabel("x-api-key header").press("Enter");
    await rig.press("Send one");
    await rig.shows("#send-result p", "1 passed");
    const paths = new Set(rig.requests.map((request) => request.url().replace(`${rig.worker.url}/_edgegate/`, "")));
    expect([...paths, page.url()]).toEqual(["", "v1/policies", "v1/state", "v1/limit", `${rig.worker.url}/_edgegate/`]);
    expect(await page.evaluate(() => [localStorage.length, sessionStorage.length, document.cookie])).toEqual([
      0,
      0,
      "",
    ]);
    await Promise.all([page.waitForEvent("load"), rig.press("Sign out")]);
    await rig.shows(".policy, .rule, #key-parts input");
    expect(await page.getByLabel("Token").inputValue()).toBe("");
  });

  test("names and keys that look like markup stay text", async () => {
    const page = await rig.watch(MARKUP, MARKUP);
    await rig.press("Send burst");
    await rig.shows("#send-result p", "1 passed", `9 refused: over the limit (rule ${MARKUP})`);
    await rig.shows(".rule h3", MARKUP);
    expect(await page.locator("img, b").count()).toBe(0);
    expect((await rig.api("peek", { policy: MARKUP, key: MARKUP })).remaining).toBe(0);
  });

  test("the keyboard alone signs in, chooses a gate, blocks and sends", async () => {
    const { keyboard, clock } = await rig.open();
    const press = async (...keys) => {
      for (const key of keys) await keyboard.press(key);
    };
    await rig.page.locator("#token:focus").waitFor();
    await keyboard.type(`${ADMIN_TOKEN}\n`);
    await rig.page.locator(".policy input:focus").waitFor();
    await press("ArrowDown", "Tab");
    await keyboard.type(rig.address());
    await press("Tab");
    await keyboard.type("abc");
    await clock.runFor(400);
    await press("Tab", "Enter");
    await rig.shows("#verdict[role=status]", "Blocked");
    await press("Tab", "Tab", "Tab", "Enter");
    await rig.shows("#verdict[role=status]", "Open");
    await press(...Array(10).fill("Tab"), "Enter");
    await rig.shows(".left", "8 of 9 left");
  });

  test("on a small phone nothing overflows, and dark differs from light", async () => {
    const page = await rig.watch("partners", [rig.address(), "k".repeat(200)], { width: 320 });
    await rig.press("Send burst");
    await rig.shows(".left", "0 of 9 left");
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await background()).not.toBe(light);
  });
});
