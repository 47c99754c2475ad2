import { expect, test } from "vitest";
import { ownGateway, policy } from "./rig.ts";

/** A Worker that gives the gateway the bindings that `change` makes of its own and the header `x-use`. */
const changing = (change) => `import worker from "./test/support/worker.ts";
  export { GateObject } from "./test/support/worker.ts";
  export { GateObject as OtherObject } from "./src/cloudflare.ts";
  const change = ${change};
  export default { fetch: (request, env, context) => worker.fetch(request, change(env, request.headers.get("x-use")), context) };`;
const using = (name) => ({ headers: { "x-use": name } });
const service = (text) => `export default { fetch: () => new Response("${text}") }`;

test.each([
  ["a new env", "(env, use) => ({ ...env, ORIGIN: env[use ?? 'OLD'] })"],
  ["the same env", "(env, use) => Object.assign(env, { ORIGIN: env[use ?? 'OLD'] })"],
])("a service binding that changes in %s is used at once", async (_where, change) => {
  const services = { OLD: service("old"), NEW: service("new") };
  const gateway = await ownGateway({ origin: "service:ORIGIN", policies: [] }, { source: changing(change), services });
  expect([(await gateway.send("/")).text, (await gateway.send("/", using("NEW"))).text]).toEqual(["old", "new"]);
});

test("a changed object binding is used at once", async () => {
  const gateway = await ownGateway(
    { policies: [policy("site", "1/minute")] },
    {
      source: changing("(env, use) => ({ ...env, GATES: env[use ?? 'GATES'] })"),
      objects: { GATES: "GateObject", OTHER: "OtherObject" },
    },
  );
  expect(await gateway.statuses(2, "/site/")).toEqual([200, 429]);
  expect(await gateway.statuses(2, "/site/", using("OTHER"))).toEqual([200, 429]);
});

test("what an isolate counts in memory outlasts bindings that are made anew for each request", async () => {
  const change = `(env) => ({
    ...env,
    EDGEGATE: structuredClone(env.EDGEGATE),
    GATES: { idFromName() {}, getByName() { throw new Error("down"); } },
    EDGEGATE_METRICS: { writeDataPoint() {} },
  })`;
  const gateway = await ownGateway({ policies: [policy("site", "2/minute")] }, { source: changing(change) });
  expect(await gateway.statuses(3, "/site/")).toEqual([200, 200, 429]);
});
