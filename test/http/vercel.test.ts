// Vercel freezes a function after its response, but for the work that its request's context was given.
import { Hono } from "hono";
import { afterEach, expect, test, vi } from "vitest";
import { rateLimit } from "../../src/adapters/hono.ts";
import { withRateLimit } from "../../src/adapters/http.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";
import { limiterOf, ok } from "./support.ts";

withFakeTimers();
afterEach(() => void vi.unstubAllGlobals());

const request = () => new Request("http://localhost/");
const CALLERS = {
  "a route handler": (limiter) => withRateLimit(ok, { limiter, key: "k" })(request(), { params: Promise.resolve({}) }),
  Hono: (limiter) =>
    new Hono()
      .use(rateLimit({ limiter, key: "k" }))
      .get("/", ok)
      .fetch(request()),
  "a server action": (limiter) => limiter.limit("k"),
};

test.for(Object.keys(CALLERS))("slack that %s has used reaches the store before the freeze", async (caller) => {
  const kept = [];
  vi.stubGlobal(Symbol.for("@vercel/request-context"), { get: () => ({ waitUntil: (work) => kept.push(work) }) });
  const store = slowStore(20);
  const limiter = limiterOf("100/hour", { store, local: { slack: 2 } });
  const reported = () => store.calls.flat().filter(({ kind }) => kind === "report").length;
  async function untilFrozen() {
    for (let n = 0; n < 2; n++) await CALLERS[caller](limiter);
    const count = kept.length;
    await Promise.all(kept);
    return { isKept: count > 0, reported: reported() };
  }
  expect(await finished(untilFrozen())).toEqual({ isKept: true, reported: 1 });
});
