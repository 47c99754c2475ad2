// The reset in the headers of a call that was allowed, and the companion of a rate with a fraction.
import { expect, test } from "vitest";
import { rateLimitHeaders } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { onEveryStore } from "../support/stores.ts";

const twenty = (algorithm, more) => ({ algorithm, limit: 20, window: "20s", ...more });
const stateIn = (decision) => /r=\d+;t=\d+/.exec(rateLimitHeaders(decision).RateLimit)[0];

onEveryStore((rig) => {
  const limiterOf = (rules) => new Limiter({ name: rig.name(), rules, store: rig.store, timeoutMs: 60_000 });

  test("a bucket tells when it is full while anything is left, and then when its next unit comes", async () => {
    const limiter = limiterOf({ algorithm: "token-bucket", limit: 1, window: "1s", burst: 20 });
    expect(stateIn(await limiter.limit("k", { cost: 19 }))).toBe("r=1;t=19");
    const last = await limiter.limit("k");
    expect([stateIn(last), last.resetAfterMs]).toEqual(["r=0;t=1", 20_000]);
    expect(rateLimitHeaders(last)["X-RateLimit-Reset"]).toBe(`${Date.now() / 1000 + 1}`);
  });

  test.for([
    [twenty("frames"), 15],
    [twenty("sliding-log"), 15],
    [twenty("fixed-window"), 15],
    [twenty("sliding-counter"), 16],
    [twenty("concurrency"), 15],
    [twenty("gcra", { limit: 1, window: "10s", burst: 20 }), 5],
    [[twenty("frames"), twenty("fixed-window", { window: "1m" })], 55],
    ["19.5/20s", 15],
  ])("under %j, an empty limit's reset is when the next call passes", async ([rules, seconds]) => {
    const limiter = limiterOf(rules);
    await limiter.limit("k", { cost: 10 });
    await rig.advance(5000);
    expect(stateIn(await limiter.limit("k", { cost: 10 }))).toBe(`r=0;t=${seconds}`);
    expect(Math.ceil((await limiter.peek("k")).retryAfterMs / 1000)).toBe(seconds);
  });

  test("a refund under a rate with a fraction brings no older calls back", async () => {
    const limiter = limiterOf("16.67/hour");
    await limiter.limit("k", { cost: 10 });
    await rig.advance(65 * 60_000);
    await limiter.refund(await limiter.limit("k"));
    expect((await limiter.peek("k")).remaining).toBe(17);
  });
});
