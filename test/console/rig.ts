import { chromium } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished } from "vitest";
import { findChromium } from "../../scripts/programs.mjs";
import { skipRedis, startRedis } from "../support/redis.ts";
import { START, TOKENS } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";
import { control, startWorkerd } from "../support/workerd.ts";

export const skipChromium = !findChromium() && process.env.CI !== "true";
export const { EDGEGATE_TOKEN: TOKEN, EDGEGATE_ADMIN_TOKEN: ADMIN_TOKEN } = TOKENS;

export const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Retries an assertion on what `read` gives. */
export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });

/** Defines a suite once for each store that a gateway can have. `define` gets the `store` of its configuration. */
export function onEachStore(name, define) {
  describe.skipIf(skipChromium)(`${name}, on Durable Objects`, () => define(undefined));
  describe.skipIf(skipChromium || skipRedis)(`${name}, on Upstash`, () => define("upstash"));
}

/** Starts the gateway, and under `store: "upstash"` its database. */
async function startGateway(rig, config) {
  const vars = { EDGEGATE: config, ...TOKENS };
  if (config.store !== "upstash") return startWorkerd({ vars });
  rig.redis = await startRedis({ durable: true });
  rig.front = await startUpstash(rig.redis.port, { fakeClock: true });
  const database = { UPSTASH_REDIS_REST_URL: rig.front.url, UPSTASH_REDIS_REST_TOKEN: rig.front.token };
  return startWorkerd({ objects: {}, vars: { ...vars, ...database } });
}

/**
 * Runs the gateway and Chromium for the tests of one suite. The store's clock stands at START and the page's stands
 * still too, so a test moves each by hand. Any page error or breach of the Content-Security-Policy fails the test.
 */
export function useConsole(policies, more) {
  let browser;
  let keys = 0;
  const rig = {
    /** An address that no other test uses. */
    address: () => `198.51.100.${++keys}`,
    setTime: (sinceStart) => control(rig.worker, "clock", { now: START + sinceStart }),
    async api(route, body) {
      const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
      const init = { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) };
      const response = await rig.worker.fetch(`/_edgegate/v1/${route}`, init);
      expect(response.status).toBe(200);
      return response.json();
    },
    /** Sends a request of the site's traffic, and gives its status. */
    async visit(path, address, headers) {
      const response = await rig.worker.fetch(path, { headers: { "cf-connecting-ip": address, ...headers } });
      await response.arrayBuffer();
      return response.status;
    },
    /** Holds back the page's next call to a route, until the function that it gives lets it go on or fail. */
    async hold(route) {
      const { promise, resolve } = Promise.withResolvers();
      await rig.page.route(`**/v1/${route}`, async (call) => call[await promise](), { times: 1 });
      return (how = "continue") => resolve(how);
    },
    async open({ url = `${rig.worker.url}/_edgegate/`, width = 1100, reducedMotion = "no-preference" } = {}) {
      await rig.page.setViewportSize({ width, height: 900 });
      await rig.page.emulateMedia({ colorScheme: "light", reducedMotion });
      await rig.page.goto(url);
      return rig.page;
    },
    /** Signs in to a gateway of the test's own. */
    async signInTo(options) {
      const worker = await startWorkerd(options);
      onTestFinished(worker.stop);
      await rig.open({ url: `${worker.url}/_edgegate` });
      await rig.signIn();
    },
    async signIn(token = ADMIN_TOKEN) {
      await rig.page.getByLabel("Token").fill(token);
      await rig.press("Sign in");
    },
    /** Opens the console on one policy and key, and waits for the drawing. */
    async watch(policy, key, { token, ...options } = {}) {
      const page = await rig.open(options);
      await rig.signIn(token);
      await rig.choose(policy, key);
      await rig.drawn();
      return page;
    },
    async choose(policy, key = []) {
      await rig.page.getByRole("radio", { name: policy, exact: true }).check();
      for (const [n, part] of [key].flat().entries()) await rig.page.locator("#key-parts input").nth(n).fill(part);
      await rig.page.clock.runFor(400);
    },
    drawn: () => rig.page.locator("#gate[data-verdict]:not(.stale)").waitFor(),
    press: (name) => rig.page.getByRole("button", { name, exact: true }).click(),
    texts: (selector) => rig.page.locator(selector).allTextContents(),
    shows: (selector, ...texts) => eventually(() => rig.texts(selector)).toEqual(texts),
    /** The requests so far to one route of the API. */
    sent: (route) => rig.requests.filter((request) => request.url().endsWith(`/v1/${route}`)),
  };

  beforeAll(async () => {
    rig.worker = await startGateway(rig, { origin: "demo", policies, ...more });
    browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
    // A new page for each test would take longer than the tests do.
    rig.page = await browser.newPage();
    rig.page.on("pageerror", (error) => rig.faults.push(error.message));
    rig.page.on("request", (request) => rig.requests.push(request));
    // Chromium logs each breach of the policy as an error. A failed request is one too, but tests cause those.
    rig.page.on("console", (message) => {
      if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
        rig.faults.push(message.text());
    });
    await rig.page.clock.install({ time: 0 });
    await rig.page.clock.pauseAt(3_600_000);
  });
  afterAll(() => Promise.all([browser?.close(), rig.worker?.stop(), rig.front?.stop(), rig.redis?.stop()]));
  beforeEach(async () => {
    rig.faults = [];
    rig.requests = [];
    await rig.setTime(0);
  });
  afterEach(async () => {
    await rig.page.unrouteAll({ behavior: "ignoreErrors" });
    await rig.page.goto("about:blank");
    expect(rig.faults).toEqual([]);
  });
  return rig;
}
