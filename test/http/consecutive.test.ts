import { afterEach, describe, expect, test, vi } from "vitest";
import { withRateLimit } from "../../src/adapters/http.ts";
import { memoryStore } from "../../src/index.ts";
import { onEveryStore } from "../support/stores.ts";
import { deadStore, freezeClock, limiterOf, slots, statuses } from "./support.ts";

/** A login for the account "ann", whose handler answers with the status that `attempt` is given. */
function login(limiter, options, before) {
  async function handler(request) {
    await before?.();
    return new Response(null, { status: +new URL(request.url).pathname.slice(1) });
  }
  const app = withRateLimit(handler, { limiter, key: () => "ann", count: "consecutive-failures", ...options });
  const attempt = (status) => app(new Request(`http://localhost/${status}`));
  return (...sent) => statuses(sent.length, (n) => attempt(sent[n]));
}

afterEach(() => void vi.restoreAllMocks());

onEveryStore((rig) => {
  const stored = (rules) => limiterOf(rules, { name: rig.name(), store: rig.store });

  test.for(["frames", "fixed-window", "sliding-log", "sliding-counter", "token-bucket"])(
    "under %s, a success forgets the failures of every rule, however far apart",
    async (algorithm) => {
      const limiter = stored([{ algorithm, limit: 3, window: "1h" }, "4/day"]);
      const attempts = login(limiter);
      await attempts(401);
      await rig.advance(600_000);
      await attempts(401);
      await rig.advance(1000);
      expect(await attempts(200, 401, 401, 401, 200)).toEqual([200, 401, 401, 401, 429]);
    },
  );

  test("a success forgets more failures than one call to the store can hold", async () => {
    const limiter = stored({ algorithm: "sliding-log", limit: 300, window: "1h" });
    for (let n = 0; n < 260; n++) await limiter.limit("ann").then(() => rig.advance(1));
    await login(limiter)(200);
    expect((await limiter.peek("ann")).remaining).toBe(300);
  });
});

describe("in memory", () => {
  freezeClock();

  test("an outage of the origin is no success, and forgets nothing", async () => {
    expect(await login(limiterOf("3/hour"))(401, 401, 503, 401, 200)).toEqual([401, 401, 503, 401, 429]);
  });

  test("a success ends no block that began meanwhile, and frees no other's slot", async () => {
    const limiter = limiterOf(["5/hour", slots(3)]);
    await limiter.limit("ann");
    await login(limiter, {}, () => limiter.block("ann", "1m"))(200);
    expect((await limiter.peek("ann")).reason).toBe("blocked");
    await limiter.unblock("ann");
    expect((await limiter.state("ann")).rules.map(({ remaining }) => remaining)).toEqual([5, 2]);
  });

  test("failures that were forgotten earn no penalty for right passwords at once", async () => {
    const limiter = limiterOf({ algorithm: "fixed-window", limit: 3, window: "1h" }, { penalty: "1d" });
    const attempts = login(limiter, {}, () => new Promise((resolve) => setTimeout(resolve, 5)));
    await attempts(401, 401, 200, 401);
    await Promise.all([200, 200, 200].map((status) => attempts(status)));
    expect(await attempts(200, 401, 401, 401, 401)).toEqual([200, 401, 401, 401, 429]);
    expect((await limiter.peek("ann")).reason).toBe("blocked");
  });

  test.for([
    ["local", { local: true }],
    ["slack", { local: { slack: 2 } }],
    ["a second store", { store: deadStore(), onStoreError: memoryStore(), onError() {} }],
  ])("under %s a success forgets too", async ([_name, options]) => {
    const limiter = limiterOf("5/hour", options);
    expect(await login(limiter)(401, 401, 401, 401, 200, 401, 401, 401, 401, 401)).not.toContain(429);
  });

  test("under an assignment and a unit, a success forgets too", async () => {
    const limiter = limiterOf({ limit: 10, window: "1h", unit: "risk" });
    await limiter.assign("ann", { rules: { limit: 30, window: "1d", unit: "risk" } });
    const attempts = login(limiter, { cost: { risk: 10 } });
    expect(await attempts(401, 200, 401, 401, 401, 401)).toEqual([401, 200, 401, 401, 401, 429]);
  });

  test("a success that follows no failure costs the store no more than under failures", async () => {
    const store = memoryStore();
    const apply = vi.fn((...args) => store.apply(...args));
    await login(limiterOf("3/hour", { store: { apply } }))(200);
    expect(apply.mock.calls.map(([, [{ kind }]]) => kind)).toEqual(["take", "adjust"]);
  });

  test("a key that names no account gets a warning", () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    login(limiterOf("3/hour"), { key: ["ip", "body:email"] });
    expect(warn).not.toHaveBeenCalled();
    login(limiterOf("3/hour"), { key: undefined });
    expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("an account of its own"));
  });
});
