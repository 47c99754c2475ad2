import { expect, test } from "vitest";
import { onEachStore, useConsole } from "./rig.ts";

const NO_ANSWER = "The gateway did not answer. Check the connection.";

onEachStore("what the console says of a change", (store) => {
  const names = ["site", "login", "search", "feeds", "uploads"];
  const rig = useConsole(
    names.map((name) => ({ name, paths: [`/${name}`], rules: ["6/minute", "60/hour", "600/day"] })),
    { store },
  );

  test("unblocking under the wrong policy says that there was no block, which stays", async () => {
    const key = rig.address();
    await rig.api("block", { policy: "site", key, duration: "1h" });
    await rig.watch("login", key);
    await rig.press("Unblock");
    await rig.shows("#manage-result", `There was no block on ${key} under login, so nothing has changed.`);
    expect(await rig.visit("/site", key)).toBe(429);
  });

  test("on a phone, Block and its answer are on one screen with the key, and the time is read back", async () => {
    const key = rig.address();
    const page = await rig.watch("site", key, { width: 360 });
    await page.getByLabel("Block for").fill("1M");
    await rig.shows("#manage .understood", "1 minute");
    await rig.press("Block");
    await rig.shows("#manage-result", `Blocked ${key} under site for 1 minute, unless a longer block was in place.`);
    const [field, verdict] = await Promise.all(
      ["#key-parts", "#verdict"].map((part) => page.locator(part).boundingBox()),
    );
    expect(verdict.y - field.y).toBeLessThan(480);
  });

  test("a slip in the key is explained in the screen's words", async () => {
    await rig.open();
    await rig.signIn();
    await rig.choose("site", "203.0.113.*");
    await rig.press("Block");
    await rig.shows("#manage-error", expect.stringMatching(/^Could not block 203\.0\.113\.\* under site\. Key: /));
  });

  test("Unblock during a slow Block is done after it, and a double click on it once", async () => {
    const key = rig.address();
    await rig.watch("site", key);
    const release = await rig.hold("block");
    for (const button of ["Block", "Unblock", "Unblock"]) await rig.press(button);
    expect(rig.sent("unblock")).toEqual([]);
    release();
    await rig.shows("#manage[aria-busy=false] .result", `Unblocked ${key} under site. What it has used stays.`);
    expect([rig.sent("unblock").length, await rig.visit("/site", key)]).toEqual([1, 200]);
  });

  test("a second call that is sent during the first is not dropped", async () => {
    await rig.watch("site", rig.address());
    const release = await rig.hold("limit");
    await rig.press("Send one");
    await rig.press("Send one");
    release();
    await rig.shows(".left", "4 of 6 left", "58 of 60 left", "598 of 600 left");
  });

  test("a Block that fails is shown, though another key was typed and blocked meanwhile", async () => {
    const [first, second] = [rig.address(), rig.address()];
    await rig.watch("site", first);
    const release = await rig.hold("block");
    await rig.press("Block");
    await rig.choose("login", second);
    await rig.press("Block");
    release("abort");
    await rig.shows(
      "#manage-result, #manage-error",
      expect.stringContaining(`Blocked ${second} under login`),
      `Could not block ${first} under site. ${NO_ANSWER}`,
    );
  });

  test("a Block that fails after its page was left is shown until it is dismissed", async () => {
    const key = rig.address();
    await rig.watch("site", key);
    const release = await rig.hold("block");
    await rig.press("Block");
    await rig.press("Blocks");
    release("abort");
    await rig.shows("#late-error", `Could not block ${key} under site. ${NO_ANSWER}`);
    await rig.press("Dismiss");
    await rig.shows("#late-error", "");
  });
});
