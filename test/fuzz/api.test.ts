import { afterAll, beforeAll, expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { TOKENS } from "../support/stores.ts";
import { startWorkerd } from "../support/workerd.ts";
import { mutate, mutateText } from "./mutate.ts";
import { CONFIG, RULES } from "./samples.ts";

const own = { name: "jobs", key: "k", rules: RULES.slice(0, 7) };
const policy = { policy: "login", key: ["203.0.113.1", "session"] };
const receipt = { id: 1, name: "jobs", key: "k", cost: 1, at: Date.UTC(2026, 0), renewedAt: Date.UTC(2026, 0) };
const rule = { id: "f60000.1000", meter: "frames", limit: 5, window: 60_000, step: 1000 };

/** Valid bodies for each route. */
const BODIES = {
  limit: [
    { ...own, cost: 2, maxWaitMs: 1000, id: "call" },
    policy,
    { policy: "api", key: "k", tier: "pro", priority: "low" },
  ],
  peek: [{ name: "plans", key: "k", rules: RULES.slice(7), cost: 1 }],
  state: [own, policy],
  refund: [{ ...own, receipt }],
  settle: [{ ...own, receipt, cost: 3 }],
  release: [{ ...own, receipt }],
  renew: [{ ...own, receipt }],
  block: [{ ...policy, duration: "15m" }],
  unblock: [policy],
  reset: [own, policy],
  apply: [
    {
      version: 1,
      gate: "raw:k",
      rules: [[rule]],
      operations: [{ kind: "take", rules: 0, times: 2, cost: 1, maxWait: 10 }],
    },
  ],
  assign: [{ ...own, for: "30d" }, { policy: "api", key: 42, tier: "pro" }, policy],
};

let worker;
beforeAll(async () => {
  worker = await startWorkerd({ vars: { EDGEGATE: { ...CONFIG, origin: "demo" }, ...TOKENS } });
});
afterAll(() => worker?.stop());

test.for(Object.keys(BODIES))(
  "a changed body for /v1/%s gets an answer, or a 400 that names a field",
  async (route) => {
    const random = seeded(Object.keys(BODIES).indexOf(route));
    const headers = { authorization: `Bearer ${TOKENS.EDGEGATE_ADMIN_TOKEN}` };
    const post = (body) => worker.fetch(`/_edgegate/v1/${route}`, { method: "POST", headers, body });
    for (const sample of BODIES[route]) expect((await post(JSON.stringify(sample))).status).toBe(200);

    for (let round = 0; round < 50; round++) {
      const sample = random.pick(BODIES[route]);
      const body = random.chance(0.15)
        ? mutateText(random, JSON.stringify(sample))
        : JSON.stringify(mutate(random, sample));
      const response = await post(body);
      const answer = await response.json();
      if (response.status !== 200) expect(answer, body).toMatchObject({ status: 400, field: expect.any(String) });
    }
    expect(worker.events().filter(({ level }) => level === "error")).toEqual([]);
  },
);
