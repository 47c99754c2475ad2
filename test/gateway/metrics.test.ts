import { expect, test } from "vitest";
import { control } from "../support/workerd.ts";
import { ownGateway, PATIENT, policy, TOKEN } from "./rig.ts";

const measured = (config) => ownGateway(config, { vars: { WITH_METRICS: "yes" } });
const HASH = expect.stringMatching(/^#[\da-f]{32}$/);

test("each decision is one point, and each refusal one log line", async () => {
  const gateway = await measured({
    policies: [policy("api", "3/minute", { cost: 2 }), policy("trial", "0/minute", { shadow: true })],
  });
  await gateway.statuses(2, "/api/");
  await gateway.send("/trial/");
  await gateway.send("/unlimited");
  await gateway.ask("peek", { policy: "api", key: "k" });
  const key = "203.0.113.1";
  expect(await control(gateway.worker, "points")).toEqual([
    { indexes: ["api"], blobs: ["api", key, "allowed", "", "1m", "", ""], doubles: [1, 2, 1] },
    { indexes: ["api"], blobs: ["api", key, "refused", "limit", "1m", "", ""], doubles: [1, 2, 1] },
    { indexes: ["trial"], blobs: ["trial", key, "shadow-refused", "cost-too-large", "1m", "", ""], doubles: [1, 1, 0] },
  ]);
  await expect.poll(gateway.worker.events, PATIENT).toMatchObject([
    { event: "refused", policy: "api", key, reason: "limit", retryAfterMs: 60_000 },
    { event: "shadow-refused", policy: "trial", key },
  ]);
});

test("a flood is a 429 that is logged as overload", async () => {
  // Local workerd never overloads, so the object throws what the platform does.
  const source = `import { GateObject as Real } from "./test/support/worker.ts";
    export { default } from "./test/support/worker.ts";
    export class GateObject extends Real {
      applyCall() { throw new Error("Durable Object is overloaded. Too many requests queued."); }
    }`;
  const gateway = await ownGateway({ policies: [policy("api", "3/minute")] }, { source });
  expect(await gateway.send("/api/")).toMatchObject({ status: 429, body: { reason: "limit" } });
  await expect.poll(gateway.worker.events, PATIENT).toMatchObject([{ event: "refused", reason: "overloaded" }]);
});

test("sampling keeps its share of points and lines, and weighs each point", async () => {
  // Draws that spread evenly, so that a hundred decisions give exact shares.
  const source = `export { default, GateObject } from "./test/support/worker.ts";
    let draws = 0;
    Math.random = () => ((draws++ * 37) % 200) / 200;`;
  const config = { sample: { metrics: "25%", logs: 0.5 }, policies: [policy("a", "0/minute")] };
  const gateway = await ownGateway(config, { source, vars: { WITH_METRICS: "yes" } });
  await gateway.statuses(100, "/a/");
  const points = await control(gateway.worker, "points");
  expect(points.map(({ doubles }) => doubles[0])).toEqual(Array(25).fill(4));
  await expect.poll(() => gateway.events("refused").length, PATIENT).toBe(50);
});

test("no point or log line holds a secret, and a logged key finds its gate", async () => {
  const keys = ["header:x-api-key", "cookie:sid", "query:k"];
  const gateway = await measured({ policies: keys.map((key, n) => policy(`p${n}`, "1/minute", { key })) });
  const headers = { "x-api-key": "hunter2", cookie: "sid=hunter2" };
  for (const n of keys.keys()) await gateway.statuses(2, `/p${n}/?k=hunter2`, { headers });
  await gateway.ask("limit", { name: 'own\n"name"', rules: "0/s", key: "hunter2" });
  await expect.poll(() => gateway.events("refused"), PATIENT).toMatchObject(Array(4).fill({ key: HASH }));
  const points = await control(gateway.worker, "points");
  expect(points).toHaveLength(7);
  expect(JSON.stringify([points, gateway.worker.output])).not.toMatch(new RegExp(`hunter2|${TOKEN}`));
  const [{ policy: name, key }] = gateway.events("refused");
  expect((await gateway.ask("peek", { policy: name, key })).allowed).toBe(false);
});
