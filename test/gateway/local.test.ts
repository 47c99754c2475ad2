import { expect, onTestFinished, test } from "vitest";
import { control, startWorkerd } from "../support/workerd.ts";
import { from, ownGateway, PATIENT, policy } from "./rig.ts";

const everywhere = (name, rules, more) => ({ name, paths: "/*", rules, ...more });

test("a busy key gets exactly its limit, with few calls to the store", async () => {
  const gateway = await ownGateway({
    policies: [policy("a", "2000/hour", { local: true }), policy("b", "100/hour", { local: true })],
  });
  expect(await gateway.passed(200, "/a/")).toBe(200);
  expect((await control(gateway.worker, "counts")).calls).toBeLessThan(20);
  expect(await gateway.passed(120, "/b/")).toBe(100);
});

test("slack is reported after its request has been answered", async () => {
  const gateway = await ownGateway({ policies: [policy("a", "100/hour", { local: { slack: 2 } })] });
  await gateway.send("/a/");
  // The one call is the check-in.
  expect(await control(gateway.worker, "counts")).toMatchObject({ calls: 1 });
  expect((await gateway.send("/a/")).headers.ratelimit).toBe('"a";r=98;t=3600;a=98;w=3600');
  const calls = async () => (await control(gateway.worker, "counts")).calls;
  await expect.poll(calls, PATIENT).toBe(1);
});

test("the origin's spent limit is shown before a local one with nothing in hand", async () => {
  const gateway = await ownGateway({ policies: [policy("a", "100/hour", { local: { slack: 1 } })] });
  gateway.origin.answer = (_request, response) => response.writeHead(200, { ratelimit: '"own";r=0;t=900' }).end();
  expect((await gateway.send("/a/")).headers.ratelimit).toBe('"own";r=0;t=900');
});

test("a flood on a refused key writes nothing, and leaves local policies their whole limits", async () => {
  const gateway = await ownGateway({
    policies: [
      everywhere("site", "40/hour", { local: { slack: 3 } }),
      everywhere("all", "60/hour", { key: "global", local: true }),
      policy("login", "1/hour"),
    ],
  });
  expect(await gateway.passed(2, "/login/")).toBe(1);
  await control(gateway.worker, "counts");
  const flood = await Promise.all(Array.from({ length: 50 }, () => gateway.status("/login/")));
  expect([new Set(flood), (await control(gateway.worker, "counts")).rows]).toEqual([new Set([429]), 0]);
  expect(await gateway.passed(39, "/")).toBe(39);
  expect(await gateway.passed(30, "/", from("192.0.2.1"))).toBe(20);
});

test("a function switches a policy on and off while the isolate lives", async () => {
  const source = `import { createGateway } from "./src/cloudflare.ts";
    export { GateObject } from "./src/cloudflare.ts";
    let isOn;
    const gateway = createGateway({ origin: "demo", policies: [{ name: "a", paths: "/*", rules: "1/hour", enabled: () => isOn }] });
    export default { fetch(request, ...rest) { isOn = !request.url.endsWith("/off"); return gateway.fetch(request, ...rest); } };`;
  const worker = await startWorkerd({ source, vars: { EDGEGATE_TOKEN: "a-token-of-sufficient-length" } });
  onTestFinished(worker.stop);
  const seen = [];
  for (const path of ["/off", "/on", "/on", "/off", "/on"]) seen.push((await worker.fetch(path)).status);
  expect(seen).toEqual([200, 200, 429, 200, 429]);
  const headers = { authorization: "Bearer a-token-of-sufficient-length" };
  const { policies } = await (await worker.fetch("/_edgegate/v1/policies", { headers })).json();
  expect(policies[0].description).toContain("A function switches it on and off.");
});

const TOKENS = { limit: 1000, window: "1h", unit: "tokens" };

test("the API tells local and units in plain words", async () => {
  const gateway = await ownGateway({
    policies: [
      policy("a", "100/hour", { local: true }),
      policy("b", "100/hour", { local: { slack: 10 } }),
      policy("c", TOKENS, { local: true, cost: { Tokens: 50 }, settle: { Tokens: "header:x-used" } }),
    ],
  });
  expect((await gateway.ask("policies")).policies.map(({ description }) => description.slice(1))).toEqual([
    [
      "Each address may use 100 in any hour.",
      "Each isolate takes some of a busy key's limit ahead and decides by itself, but never allows more than the limit.",
    ],
    [
      "Each address may use 100 in any hour.",
      "Each isolate allows a key up to 10 before it tells the store, until the key has used a quarter of its limit.",
    ],
    [
      "Each address may use 1,000 tokens in any hour.",
      "A request costs 50 tokens.",
      "The origin reports the real tokens in the x-used header.",
      "Rules with a unit or concurrency ask the store each time, in spite of local.",
    ],
  ]);
});

test("local that can do nothing, and a unit that nothing charges, get a warning each", async () => {
  const policies = [
    policy("idle", TOKENS, { local: true }),
    policy("estimated", TOKENS, { cost: { tokens: 1 } }),
    policy("settled", TOKENS, { settle: { tokens: "header:x-used" } }),
    policy("closed", "0/hour", { local: true }),
  ];
  const gateway = await ownGateway({ policies }, { vars: { EDGEGATE_TOKEN: "", EDGEGATE_ADMIN_TOKEN: "" } });
  await gateway.send("/closed/");
  await expect.poll(() => gateway.events("refused").length, PATIENT).toBe(1);
  await expect
    .poll(() => gateway.worker.output.filter((line) => line.includes("edgegate: ")), PATIENT)
    .toEqual([
      expect.stringContaining("no request is charged the tokens that the policy idle limits"),
      expect.stringContaining("local does nothing in the policy idle"),
    ]);
});
