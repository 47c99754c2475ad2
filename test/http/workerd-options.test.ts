// Local decisions, units, assignments and `enabled`, through both adapters on workerd.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startWorkerd } from "../support/workerd.ts";
import { CLIENT, statuses } from "./support.ts";

const PATIENT = { timeout: 20_000 };

/** A Worker that limits `/<name>` by each of `layers`. `/peek/<name>` asks the store, around what the isolate holds. */
const sourceOf = (adapter, setUp) => `import { Hono } from "hono";
  import { rateLimit } from "./src/adapters/hono.ts";
  import { withRateLimit } from "./src/adapters/http.ts";
  import { Limiter, memoryStore } from "./src/index.ts";
  ${setUp}
  const app = new Hono();
  const answer = () => new Response("ok", { headers: { "x-used": "600" } });
  for (const [name, { limiter: own, ...options }] of Object.entries(layers)) {
    const limiter = new Limiter({ name, store, ...own });
    const bare = withRateLimit(answer, { limiter, ...options });
    if ("${adapter}" === "hono") app.get("/" + name, rateLimit({ limiter, ...options }), answer);
    else app.get("/" + name, (c) => bare(c.req.raw, c.env, c.executionCtx));
    const outsider = new Limiter({ name, rules: own.rules, store: { apply: (...args) => store.apply(...args) } });
    app.get("/peek/" + name, async (c) => c.json((await outsider.peek("${CLIENT}")).remaining));
    app.get("/assign/" + name, async (c) => c.json(await outsider.assign("${CLIENT}", { rules: "7/day" }) ?? null));
  }
  export default app;`;

const ON_OBJECTS = `import { env } from "cloudflare:workers";
  import { durableObjectStore } from "./src/cloudflare.ts";
  export { GateObject } from "./src/cloudflare.ts";
  const store = durableObjectStore(env.GATES);
  let asked = 0;
  const layers = {
    grants: { limiter: { rules: "100/hour", local: true } },
    slack: { limiter: { rules: "100/hour", local: { slack: 3 } } },
    units: {
      limiter: { rules: ["60/hour", { limit: 1000, window: "1h", unit: "tokens" }] },
      cost: { tokens: 100 },
      settle: { tokens: "header:x-used" },
    },
    assigned: { limiter: { rules: "1/hour" } },
    switched: { limiter: { rules: "0/hour", enabled: () => isOn }, skip: () => { isOn = ++asked % 2 === 0; } },
  };
  let isOn;`;

/** Its timer dies with the request that set it, and nothing has given it `waitUntil`. */
const ON_OWN_STORE = `const memory = memoryStore();
  const store = { apply: (gate, operations) => scheduler.wait(200).then(() => memory.apply(gate, operations)) };
  const layers = { slack: { limiter: { rules: "100/hour", local: { slack: 3 } } } };`;

describe.for(["hono", "bare"])("%s", (adapter) => {
  let worker;
  beforeAll(async () => {
    worker = await startWorkerd({ source: sourceOf(adapter, ON_OBJECTS) });
  });
  afterAll(() => worker?.stop());
  const left = async (own, name) => (await own.fetch(`/peek/${name}`)).json();

  test("grants let exactly the limit through", async () => {
    const seen = await statuses(110, () => worker.fetch("/grants"));
    expect(seen).toEqual([...Array(100).fill(200), ...Array(10).fill(429)]);
  });

  test("slack reaches the object once it is used up", async () => {
    await statuses(2, () => worker.fetch("/slack"));
    expect(await left(worker, "slack")).toBe(100);
    await worker.fetch("/slack");
    await expect.poll(() => left(worker, "slack"), PATIENT).toBeLessThanOrEqual(97);
  });

  test("a report to a store of the user's own outlives its request", async () => {
    const own = await startWorkerd({ source: sourceOf(adapter, ON_OWN_STORE), objects: {} });
    onTestFinished(own.stop);
    await statuses(3, () => own.fetch("/slack"));
    await expect.poll(() => left(own, "slack"), PATIENT).toBeLessThanOrEqual(97);
  });

  test("tokens are settled from the response", async () => {
    const { headers } = await worker.fetch("/units");
    expect([headers.get("ratelimit"), headers.has("x-used")]).toEqual([expect.stringContaining(";r=400;"), false]);
    expect(await statuses(2, () => worker.fetch("/units"))).toEqual([200, 429]);
  });

  test("the headers show rules that were assigned elsewhere", async () => {
    await worker.fetch("/assign/assigned");
    expect((await worker.fetch("/assigned")).headers.get("ratelimit-policy")).toBe('"assigned";q=7;w=86400');
  });

  test("enabled is asked for each request", async () => {
    expect(await statuses(4, () => worker.fetch("/switched"))).toEqual([200, 429, 200, 429]);
  });
});
