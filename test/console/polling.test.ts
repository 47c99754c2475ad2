import { describe, expect, test } from "vitest";
import { skipChromium, useConsole } from "./rig.ts";

describe.skipIf(skipChromium)("the console's polling", () => {
  const rig = useConsole([
    { name: "small", paths: [], rules: "5/minute" },
    { name: "large", paths: [], rules: "50/minute" },
  ]);

  /** Counts in the page, where a call is seen as soon as its timer has run. */
  async function countCalls() {
    await rig.page.evaluate(() => {
      const real = fetch;
      window.calls = 0;
      window.fetch = (...args) => ++window.calls && real(...args);
    });
    return async (ms) => {
      await rig.page.clock.runFor(ms);
      return rig.page.evaluate(() => window.calls);
    };
  }

  /** Holds back the page's next call to a route. The function that it gives lets the page read the reply. */
  async function holdNext(route) {
    await rig.page.evaluate((route) => {
      const real = fetch;
      window.fetch = (url, init) => {
        if (!url.endsWith(route)) return real(url, init);
        window.fetch = real;
        const reply = real(url, { ...init, signal: undefined }).then((response) => response.json());
        return new Promise((resolve) => {
          window.release = async () => resolve({ ok: true, json: () => reply }) ?? reply;
        });
      };
    }, route);
    return () => rig.page.evaluate(() => window.release());
  }

  const setHidden = (value) =>
    rig.page.evaluate((value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }, value);

  test("it asks once a second, and shows what others spent", async () => {
    const key = rig.address();
    await rig.watch("small", key);
    const callsAfter = await countCalls();
    await rig.api("limit", { policy: "small", key });
    expect([await callsAfter(999), await callsAfter(1)]).toEqual([0, 1]);
    await rig.shows(".left", "4 of 5 left");
    expect([await callsAfter(999), await callsAfter(1)]).toEqual([1, 2]);
  });

  test("a slow reply is waited for, and the drawing is marked as stale meanwhile", async () => {
    await rig.watch("small", rig.address());
    await holdNext("state");
    expect(await (await countCalls())(3500)).toBe(1);
    await rig.shows(".stale .left", "5 of 5 left");
  });

  test("a hidden tab asks nothing, and catches up as soon as it is seen", async () => {
    await rig.watch("small", rig.address());
    const callsAfter = await countCalls();
    await setHidden(true);
    expect(await callsAfter(60_000)).toBe(0);
    await setHidden(false);
    expect(await callsAfter(0)).toBe(1);
    await rig.drawn();
  });

  test("a half-typed key is never asked for", async () => {
    const page = await rig.open();
    await rig.signIn();
    await page.getByLabel("Address", { exact: true }).pressSequentially("192.0.2.9");
    await page.clock.runFor(400);
    await rig.drawn();
    expect(rig.sent("state").map((request) => request.postDataJSON().key)).toEqual([["192.0.2.9"]]);
  });

  test("a late state for the last selection is ignored, and the key follows to the next policy", async () => {
    const page = await rig.watch("small", rig.address());
    const release = await holdNext("state");
    await page.clock.runFor(1000);
    await rig.choose("large");
    await rig.shows(".left", "50 of 50 left");
    await release();
    expect(await rig.texts(".left")).toEqual(["50 of 50 left"]);
  });

  test("a late answer to a call is not shown for another gate", async () => {
    await rig.watch("small", rig.address());
    const release = await holdNext("limit");
    await rig.press("Send one");
    await rig.choose("large");
    await release();
    expect(await rig.texts(".call")).toEqual([]);
  });

  test("a key that the API refuses is explained, and not asked for again", async () => {
    await rig.watch("small", rig.address());
    await rig.choose("small", "k".repeat(5000));
    await rig.shows("#gate-error", expect.stringMatching(/^key.*characters/));
    await rig.shows(".rule");
    expect(await (await countCalls())(10_000)).toBe(0);
  });

  test("while the gateway is down the drawing is marked as stale, and it recovers by itself", async () => {
    const page = await rig.watch("small", rig.address());
    await rig.worker.kill();
    await page.clock.runFor(1000);
    await rig.shows("#gate-error", "The gateway did not answer. Check the connection. Trying again.");
    await rig.shows(".stale .left", "5 of 5 left");
    await rig.worker.start();
    await page.clock.runFor(3000);
    await rig.drawn();
    await rig.shows("#gate-error", "");
  });
});
