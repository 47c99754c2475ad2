import { describe, expect, test } from "vitest";
import { eventually, skipChromium, useConsole } from "./rig.ts";

describe.skipIf(skipChromium)("the console in the browser's history", () => {
  const rig = useConsole([{ name: "api", paths: ["/api"], key: "header:x-api-key", rules: "1/minute" }], {
    activity: true,
  });
  const isOn = (page) => rig.shows("[aria-current=page]", page);
  const typedKey = () => rig.page.locator("#key-parts input").inputValue();

  test("Back from a key leads to Activity, still signed in, and Forward to the key", async () => {
    for (const status of [200, 429]) expect(await rig.visit("/api", "192.0.2.1", { "x-api-key": "k" })).toBe(status);
    await eventually(async () => (await rig.api("activity")).policies[0].refused).toBe(1);
    const page = await rig.open();
    await rig.signIn();
    await page.locator(".key").click();
    await rig.shows(".left", "0 of 1 left");
    await page.goBack();
    await isOn("Activity");
    await page.locator(".key").waitFor();
    await page.goForward();
    await rig.shows(".left", "0 of 1 left");
  });

  test("each step keeps its own key, which is in neither the URL nor the history's state", async () => {
    const page = await rig.open();
    await rig.signIn();
    for (const key of ["hunter2", "hunter3"]) {
      await rig.press("Keys");
      await rig.choose("api", key);
      expect(await page.evaluate(() => [location.hash, typeof history.state])).toEqual(["#keys", "number"]);
      await rig.press("Blocks");
    }
    await page.goBack();
    expect(await typedKey()).toBe("hunter3");
    await page.goBack();
    await isOn("Blocks");
    await page.goBack();
    expect(await typedKey()).toBe("hunter2");
  });

  test("a reload on Blocks asks for the token, and then shows Blocks", async () => {
    const page = await rig.open();
    await rig.signIn();
    await rig.press("Blocks");
    await page.reload();
    await rig.signIn();
    await isOn("Blocks");
  });

  test("a link to no page leads to the first", async () => {
    await rig.open({ url: `${rig.worker.url}/_edgegate/#constructor` });
    await rig.signIn();
    await isOn("Activity");
  });
});
