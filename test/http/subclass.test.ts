import { expect, test, vi } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { Limiter, memoryStore } from "../../src/index.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

withFakeTimers();

class TenantLimiter extends Limiter {
  constructor(tenant, options) {
    super(options);
    this.tenant = tenant;
  }

  limit(key, options) {
    return super.limit(`${this.tenant}:${key}`, options);
  }
}

const request = (path = "/") => new Request(`http://localhost${path}`);
const login = ({ url }) => new Response(null, { status: url.endsWith("/right") ? 200 : 401 });

async function statuses(app, paths) {
  const seen = [];
  for (const path of paths) seen.push((await finished(app(request(path)))).status);
  return seen;
}

test.for([{}, { maxWaitMs: 500 }, { count: "failures" }])(
  "a subclass that prefixes keys keeps its tenants apart under %j",
  async (charging) => {
    const options = { name: "api", rules: "2/hour", penalty: "1d", store: memoryStore() };
    for (const tenant of ["a", "b"]) {
      const app = withRateLimit(login, { limiter: new TenantLimiter(tenant, options), key: "k", ...charging });
      expect(await statuses(app, ["/", "/", "/"])).toEqual([401, 401, 429]);
      expect((await new Limiter(options).peek(`${tenant}:k`)).reason).toBe("blocked");
    }
  },
);

test("a request that waits does so at the subclass's gate, and the hook hears that key and its assigned tier", async () => {
  const onDecision = vi.fn();
  const limiter = new TenantLimiter("a", { rules: "9/hour", tiers: { slow: "1/second" }, onDecision });
  await limiter.assign("a:k", { tier: "slow" });
  const app = withRateLimit(login, { limiter, key: "k", maxWaitMs: 2000 });
  expect(await statuses(app, ["/", "/"])).toEqual([401, 401]);
  expect(onDecision.mock.calls.map(([{ key, tier, decision }]) => [key, tier, decision.delayMs])).toEqual([
    ["a:k", "slow", 0],
    ["a:k", "slow", 1000],
  ]);
});

test("after a reset, four right passwords at once earn no penalty", async () => {
  const limiter = new Limiter({ rules: { algorithm: "fixed-window", limit: 3, window: "1h" }, penalty: "1d" });
  const app = withRateLimit(login, { limiter, key: "k", count: "failures" });
  await statuses(app, ["/", "/", "/"]);
  await limiter.reset("k");
  await finished(Promise.all(Array.from({ length: 4 }, () => app(request("/right")))));
  expect(await limiter.peek("k")).toMatchObject({ allowed: true, remaining: 3 });
});
