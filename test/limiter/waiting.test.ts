import { expect, test, vi } from "vitest";
import { CallGate, Limiter, RateLimitError } from "../../src/index.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

const elapsed = withFakeTimers();
const releaseTimes = (limiter, count, options) =>
  finished(Promise.all(Array.from({ length: count }, () => limiter.wait("k", options).then(elapsed))));

test("the mail example releases 2,500 queued calls at the earliest times, in order, with one store call for each two", async () => {
  const store = slowStore();
  const rules = [
    { limit: 1200, window: "10m", step: "1s", frameLimit: 2 },
    { limit: 2000, window: "24h", step: "1s" },
  ];
  const limiter = new Limiter({ rules, store });
  const released = [];
  await finished(
    Promise.all(Array.from({ length: 2500 }, (_, n) => limiter.wait("mail").then(() => released.push([n, elapsed()])))),
  );

  const earliest = [];
  const after = (n, back, ms) => (n < back ? 0 : earliest[n - back] + ms);
  for (let n = 0; n < 2500; n++)
    earliest.push(Math.max(after(n, 2, 1000), after(n, 1200, 600_000), after(n, 2000, 86_400_000)));
  expect(released).toEqual(earliest.map((time, n) => [n, time]));
  expect([earliest[1999], earliest[2000], store.calls.length]).toEqual([999_000, 86_400_000, 1251]);
});

test("a slow store does not make paced calls drift", async () => {
  const limiter = new Limiter({ rules: { algorithm: "gcra", limit: 10, window: "1s" }, store: slowStore(30) });
  const loop = async () => {
    for (let n = 0; n < 100; n++) await limiter.wait("k");
  };
  await finished(loop());
  expect(elapsed()).toBe(99 * 100 + 30);
});

test("a wait that cannot fit within maxWaitMs is refused at once", async () => {
  const limiter = new Limiter({ rules: "1/second" });
  await limiter.limit("k");
  expect(await limiter.wait("k", { maxWaitMs: 999 })).toMatchObject({ allowed: false, retryAfterMs: 1000 });
  expect(await limiter.wait("k", { cost: 2 })).toMatchObject({ reason: "cost-too-large" });
  expect(vi.getTimerCount()).toBe(0);
});

test("an aborted wait rejects with the reason and gives its place back", async () => {
  const limiter = new Limiter({ rules: "1/second" });
  const controller = new AbortController();
  await limiter.limit("k");
  const waiting = limiter.wait("k", { signal: controller.signal });
  await vi.advanceTimersByTimeAsync(400);
  controller.abort("left");
  await expect(waiting).rejects.toBe("left");
  await expect(limiter.wait("k", { signal: controller.signal })).rejects.toBe("left");
  expect(await releaseTimes(limiter, 1)).toEqual([1000]);
});

test("an abort during the store call gives the place back too", async () => {
  const limiter = new Limiter({ rules: "1/hour", store: slowStore(50) });
  const controller = new AbortController();
  const waiting = limiter.wait("k", { signal: controller.signal });
  controller.abort("left");
  expect(await finished(waiting)).toBe("left");
  expect(await finished(limiter.peek("k"))).toMatchObject({ remaining: 1 });
});

test("an abort does not wait for a store that hangs", async () => {
  const store = { apply: () => new Promise(() => {}) };
  const gate = new CallGate({ name: "g", gateSize: "2s", frameStep: "1s", store });
  const controller = new AbortController();
  const { signal } = controller;
  const calls = [new Limiter({ rules: "1/s", store }).wait("k", { signal }), gate.update(1, { signal })];
  const ended = calls.map((call) => call.catch((reason) => [reason, elapsed()]));
  controller.abort("left");
  expect(await finished(Promise.all(ended))).toEqual(Array(2).fill(["left", 100]));
});

test.for(["frames", "fixed-window", "token-bucket", "gcra"])(
  "under %s, three times too many callers who give up after a second do not starve the gate",
  async (algorithm) => {
    const limiter = new Limiter({ rules: { algorithm, limit: 10, window: "1s" } });
    const served = Array(12).fill(0);
    for (let n = 0; n < 330; n++) {
      const controller = new AbortController();
      setTimeout(() => controller.abort(), 1000);
      limiter.wait("k", { signal: controller.signal }).then(
        () => served[Math.floor(elapsed() / 1000)]++,
        () => {},
      );
      await vi.advanceTimersByTimeAsync(33);
    }
    // A turn is lost if it is given up just before it is due, and nobody arrives in between.
    for (const count of served.slice(1, 10)) expect([9, 10]).toContain(count);
  },
);

test("a reservation whose caller has vanished holds up nobody for longer than its turn", async () => {
  const limiter = new Limiter({ rules: "1/second" });
  await Promise.all([limiter.reserve("k"), limiter.reserve("k")]);
  expect(await releaseTimes(limiter, 2)).toEqual([2000, 3000]);
});

test("a wait longer than a timer can hold still ends on time", async () => {
  expect(await releaseTimes(new Limiter({ rules: "1/60d" }), 2)).toEqual([0, 60 * 86_400_000]);
});

test("a waiting call of low priority does not stand ahead of a higher one", async () => {
  const limiter = new Limiter({ rules: "2/second", priorities: { low: 0.5 } });
  await limiter.limit("k");
  const low = releaseTimes(limiter, 1, { priority: "low" });
  expect((await limiter.limit("k")).allowed).toBe(true);
  expect(await low).toEqual([1000]);
});

test("a wrapped method keeps this and its arguments, and takes key and cost from them", async () => {
  const limiter = new Limiter({ rules: "5/second" });
  const account = {
    prefix: ">",
    send: limiter.wrap(
      function (to, pages) {
        return `${this.prefix}${to}:${pages}@${elapsed()}`;
      },
      { key: (to) => to, cost: (_to, pages) => pages },
    ),
  };
  const sent = await finished(Promise.all([account.send("a", 4), account.send("a", 2), account.send("b", 5)]));
  expect(sent).toEqual([">a:4@0", ">a:2@1000", ">b:5@0"]);
});

test("with maxWaitMs 0 a wrapped function throws the decision, and does not run", async () => {
  const work = vi.fn();
  const wrapped = new Limiter({ rules: "1/second" }).wrap(work, { maxWaitMs: 0 });
  await wrapped();
  const error = await wrapped().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(RateLimitError);
  expect([error.retryAfterMs, error.decision.reason, work.mock.calls.length]).toEqual([1000, "limit", 1]);
});

test.for([
  ["entry", 0],
  ["success", 1],
])("a block that fails under charge: %s leaves %i", async ([charge, remaining]) => {
  const limiter = new Limiter({ rules: "2/hour" });
  await limiter.run("k", () => "done", { charge });
  await expect(limiter.run("k", () => Promise.reject(new Error("failed")), { charge })).rejects.toThrow("failed");
  expect((await limiter.peek("k")).remaining).toBe(remaining);
});

test("blocks hold their slots for as long as they run, beyond the life of a lease", async () => {
  const limiter = new Limiter({ rules: { algorithm: "concurrency", limit: 2, window: "3s" } });
  let [running, most, done] = [0, 0, 0];
  const work = async () => {
    most = Math.max(most, ++running);
    await new Promise((resolve) => setTimeout(resolve, 10_000));
    running--;
    done++;
  };
  await finished(Promise.all(Array.from({ length: 5 }, () => limiter.run("k", work))));
  expect([most, done, (await limiter.peek("k")).remaining]).toEqual([2, 5, 2]);
});

test("a wait for a slot gives up at maxWaitMs", async () => {
  const limiter = new Limiter({ rules: { algorithm: "concurrency", limit: 1 } });
  await limiter.limit("k");
  expect(await finished(limiter.wait("k", { maxWaitMs: 900 }))).toMatchObject({ allowed: false });
  expect(elapsed()).toBe(900);
});

test("while Date stands still and timers run, no wait is slept twice", async () => {
  const stopped = vi.spyOn(Date, "now").mockReturnValue(Date.now());
  const limiter = new Limiter({ rules: "2/second" });
  const start = performance.now();
  const wait = () => limiter.wait("k").then(({ delayMs }) => [delayMs, performance.now() - start]);
  const waits = await finished(Promise.all(Array.from({ length: 7 }, wait)));
  stopped.mockRestore();
  expect(waits).toEqual([0, 0, 1000, 1000, 2000, 2000, 3000].map((ms) => [ms, ms]));
});
