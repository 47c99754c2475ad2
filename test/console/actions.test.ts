import { expect, test } from "vitest";
import { TOKENS } from "../support/stores.ts";
import { onEachStore, TOKEN, useConsole } from "./rig.ts";

onEachStore("the console's actions", (store) => {
  const rig = useConsole(
    [
      { name: "site", paths: ["/site"], rules: "6/minute", priorities: { low: 0.5 } },
      { name: "pair", paths: ["/pair"], key: ["ip", "header:x-api-key"], rules: "6/minute", cost: 2 },
      { name: "shared", paths: [], key: "global", rules: "6/minute" },
      { name: "trial", paths: [], rules: "6/minute", shadow: true },
    ],
    { store },
  );

  test.for([
    ["site", {}, "✓✓✓✓✓✓✕✕✕✕", ["6 passed", "4 refused: over the limit (rule 1m)"]],
    ["site", { "Burst size": "3", Cost: "3" }, "✓✓✕", ["2 passed", "1 refused: over the limit (rule 1m)"]],
    ["site", { "Burst size": "2", Cost: "7" }, "✕✕", ["2 refused: the cost can never fit (rule 1m)"]],
    ["site", { Cost: "0" }, "✓".repeat(10), ["10 passed"]],
    ["trial", {}, "✓✓✓✓✓✓~~~~", ["6 passed in shadow mode", "4 passed only in shadow mode: over the limit (rule 1m)"]],
  ])("a burst on %s with %j shows %s", async ([policy, fields, marks, lines]) => {
    const page = await rig.watch(policy, rig.address());
    for (const [label, value] of Object.entries(fields)) await page.getByLabel(label).fill(value);
    await rig.press("Send burst");
    await rig.shows("#send-result p", ...lines);
    await rig.shows("#calls", marks);
  });

  test("the operator's own gate is drawn as soon as they sign in", async () => {
    await rig.worker.fetch("/site", { headers: { "cf-connecting-ip": "192.0.2.9" } });
    await rig.page.route("**/v1/policies", (route) =>
      route.continue({ headers: { ...route.request().headers(), "cf-connecting-ip": "192.0.2.9" } }),
    );
    await rig.open();
    await rig.signIn();
    await rig.page.getByLabel("Address").waitFor();
    await rig.page.clock.runFor(400);
    await rig.shows(".left", "5 of 6 left");
  });

  test("a burst at a low priority leaves its share free", async () => {
    const page = await rig.watch("site", rig.address());
    await page.getByLabel("Priority").selectOption("low");
    await rig.press("Send burst");
    await rig.shows(".left", "3 of 6 left");
  });

  test("a key of two parts finds the gate that real traffic uses, and a call costs what the policy says", async () => {
    const address = rig.address();
    await rig.worker.fetch("/pair", { headers: { "cf-connecting-ip": address, "x-api-key": "k1" } });
    await rig.watch("pair", [` ${address}`, "k1 "]);
    await rig.shows("#key-parts label", "Address", "x-api-key header");
    await rig.shows(".left", "4 of 6 left");
    await rig.press("Send one");
    await rig.shows(".left", "2 of 6 left");
  });

  test("a global policy asks for no key", async () => {
    await rig.watch("shared");
    await rig.shows("#key-parts label");
    await rig.press("Send one");
    await rig.shows(".left", "5 of 6 left");
  });

  test("without a key, or with a bad size or cost, nothing is sent", async () => {
    const page = await rig.open();
    await rig.signIn();
    await rig.press("Send one");
    await rig.shows("#send-error", "Enter the key first.");
    await rig.choose("site", rig.address());
    await page.getByLabel("Burst size").fill("101");
    await rig.press("Send burst");
    await page.getByLabel("Cost").fill("-1");
    await rig.press("Send one");
    await page.getByLabel("Cost").fill("2");
    await rig.press("Send one");
    await rig.shows(".left", "4 of 6 left");
    expect(rig.sent("limit")).toHaveLength(1);
  });

  test("while the store is down the page says so, and marks answers as degraded", async () => {
    const source = `
      import { DurableObject } from "cloudflare:workers";
      export { default } from "./src/worker.ts";
      export class GateObject extends DurableObject {
        applyCall() { throw new Error("down"); }
      }`;
    const policies = [{ name: "site", paths: [], rules: "6/minute", onStoreError: "memory" }];
    await rig.signInTo({ source, vars: { EDGEGATE: { policies }, ...TOKENS } });
    await rig.choose("site", rig.address());
    await rig.shows("#gate-error", "The Durable Object failed: down. Trying again.");
    await rig.press("Send one");
    await rig.shows("#send-result p", "1 passed (degraded: the store is down)");
    await rig.shows(".call.degraded", "✓");
  });

  test("calls that fail are not shown as refusals", async () => {
    const page = await rig.watch("site", rig.address());
    await page.route("**/v1/limit", (route) => route.abort());
    await rig.press("Send burst");
    await rig.shows("#send-result p, #send-error", "10 failed", "The gateway did not answer. Check the connection.");
  });

  test("a block counts down, unblocking keeps what was used, and a reset forgets it", async () => {
    const key = rig.address();
    const page = await rig.watch("site", key);
    await rig.press("Send one");
    await rig.shows(".left", "5 of 6 left");
    await page.getByLabel("Block for").fill("2 minutes");
    await rig.press("Block");
    await rig.shows(".verdict *", "Blocked", "2m left.");
    await rig.setTime(30_000);
    await rig.press("Send one");
    await rig.shows("#send-result p", "1 refused: the key is blocked");
    await rig.shows(".verdict *", "Blocked", "1m 30s left.");
    await rig.press("Unblock");
    await rig.shows(".verdict *", "Open", "5 left.");
    await rig.press("Reset");
    await rig.shows(".verdict *", "Open", "6 left.");
    await rig.shows("#manage-result", `Reset ${key} under site. It is as good as new.`);
  });

  test("a rule's longer wait is not passed off as the block's", async () => {
    const key = rig.address();
    await rig.api("limit", { policy: "site", key, cost: 6 });
    await rig.api("block", { policy: "site", key, duration: "10s" });
    await rig.watch("site", key);
    await rig.shows(".verdict *", "Blocked", "Also at its limit. The next call fits in 1m.");
  });

  test("a duration without a unit is explained in the screen's words", async () => {
    const page = await rig.watch("site", rig.address());
    await page.getByLabel("Block for").fill("60");
    await rig.press("Block");
    await rig.shows("#manage-error", expect.stringContaining('Block for: "60" has no unit. Write "60s" for seconds'));
    await rig.shows("#manage-result", "");
  });

  test("the ordinary token cannot reset or block, and is told why", async () => {
    await rig.watch("site", rig.address(), { token: TOKEN });
    await rig.shows("button:disabled", "Block", "Unblock", "Reset", "Assign", "Remove");
    await rig.shows("#manage-help", "Blocking or resetting needs the admin token. Sign in with EDGEGATE_ADMIN_TOKEN.");
  });
});
