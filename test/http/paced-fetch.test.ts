import { setTimeout as delay } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { pacedFetch } from "../../src/adapters/http.ts";
import { memoryStore, RateLimitError } from "../../src/index.ts";
import { bodyOf, serve } from "../support/server.ts";
import { onEveryStore, START, TOKENS } from "../support/stores.ts";
import { deadStore, freezeClock, limiterOf, remaining, slots } from "./support.ts";

// Only the limiter's sleeps are on the fake clock. The sockets to the upstream keep their real timers.
const sleepers = vi.hoisted(() => new Set());
vi.mock("../../src/limiter/timing.ts", async (original) => ({
  ...(await original()),
  sleep: (ms, signal) =>
    new Promise((wake, fail) => {
      signal?.throwIfAborted();
      if (ms === 0) return wake();
      const sleeper = { at: Date.now() + ms, wake };
      sleepers.add(sleeper);
      signal?.addEventListener("abort", () => sleepers.delete(sleeper) && fail(signal.reason));
    }),
}));

vi.mock("../../src/limiter/pacing/clock.ts", async (original) => {
  const { Clock } = await original();
  Clock.prototype.nap = async (waiter) => {
    const sleeper = { at: waiter.wakesAt };
    if (sleeper.at < Number.POSITIVE_INFINITY) sleepers.add(sleeper);
    await new Promise((wake) => (sleeper.wake = waiter.wake = wake));
    sleepers.delete(sleeper);
  };
  return { Clock };
});

async function asleep(count) {
  // expect.poll would move the fake clock.
  for (const end = performance.now() + 20_000; sleepers.size !== count && performance.now() < end; ) await delay(2);
  expect(sleepers.size).toBe(count);
}

/** Once `count` calls sleep, moves the clock to the first that is due and wakes it. */
async function wakeNext(count = 1, setTime = vi.setSystemTime) {
  await asleep(count);
  const [first] = [...sleepers].sort((a, b) => a.at - b.at);
  sleepers.delete(first);
  await setTime(first.at);
  first.wake();
}

/** Wakes whatever sleeps until the call has ended. */
async function awake(call) {
  let isOver = false;
  const ended = call.finally(() => (isOver = true));
  while (!isOver) await (sleepers.size > 0 ? wakeNext(sleepers.size) : delay(2));
  return ended;
}

/** Wakes, one by one, all that are due up to `ms` after the start. */
async function wakeUntil(ms) {
  await delay(0);
  while ([...sleepers].some(({ at }) => at <= START + ms)) await wakeNext(sleepers.size).then(() => delay(0));
}

let upstream;
/** What the upstream says next, as a status and headers. After those it says 200. */
let script;
let arrivals;
const busy = (retryAfter, status = 429) => [status, { "retry-after": retryAfter }];
const times = () => arrivals.map(({ at }) => at);
const dateAt = (ms) => new Date(START + ms).toUTCString();

freezeClock();
beforeEach(async () => {
  script = [];
  arrivals = [];
  sleepers.clear();
  upstream = await serve(async (request, response) => {
    arrivals.push({ at: Date.now() - START, path: request.url, body: `${await bodyOf(request)}` });
    const [status, headers] = script.shift() ?? [200];
    response.writeHead(status, { date: new Date().toUTCString(), ...headers }).end(`answer ${arrivals.length}`);
  });
});
afterEach(() => upstream.stop());

test("calls leave in order, each at its earliest turn", async () => {
  const paced = pacedFetch(limiterOf({ algorithm: "gcra", limit: 4, window: "1s" }));
  const calls = [0, 1, 2, 3].map((n) => paced(`${upstream.url}/${n}`));
  for (const n of [0, 1, 2]) await calls[n].then(() => wakeUntil(250 * (n + 1)));
  expect((await calls[3]).url).toBe(`${upstream.url}/3`);
  expect(arrivals.map(({ path, at }) => `${path} ${at}`)).toEqual(["/0 0", "/1 250", "/2 500", "/3 750"]);
});

test("the key is the host, unless key and cost come from the call", async () => {
  const limiter = limiterOf("10/minute");
  await pacedFetch(limiter)(new URL(upstream.url));
  const options = { key: ({ pathname }) => pathname, cost: (_, { body }) => body.length };
  await pacedFetch(limiter, options)(`${upstream.url}/chat`, { method: "POST", body: "four" });
  expect([await remaining(limiter, `127.0.0.1:${upstream.port}`), await remaining(limiter, "/chat")]).toEqual([9, 6]);
});

test.for([
  ["seconds", busy("7"), 7000],
  ["a fraction", busy("0.25"), 250],
  ["a 503's seconds", busy("2", 503), 2000],
  ["a date", busy(dateAt(90_000)), 90_000],
  ["an RFC 850 date", busy("Monday, 01-Jan-46 00:00:30 GMT"), 30_000],
  ["an asctime date", busy("Mon Jan  1 00:00:40 2046"), 40_000],
  [
    "a date on a clock that is an hour slow",
    [429, { "retry-after": dateAt(-3_595_000), date: dateAt(-3_600_000) }],
    5000,
  ],
  ["a date that has passed", busy(dateAt(-9000)), 1000],
])("Retry-After as %s is waited out", async ([, answer, wait]) => {
  script = [answer];
  const call = pacedFetch(limiterOf("100/s"))(upstream.url);
  await wakeNext();
  expect([await (await call).text(), times()]).toEqual(["answer 2", [0, wait]]);
});

test.for([
  ["no Retry-After", [429]],
  ["a negative one", busy("-5")],
  ["nonsense", busy("soon")],
  ["one on a 500", busy("5", 500)],
])("with %s the answer is returned, and nothing pauses", async ([, answer]) => {
  script = [answer];
  const paced = pacedFetch(limiterOf("100/s"), { maxWaitMs: 0 });
  expect([(await paced(upstream.url)).status, (await paced(upstream.url)).status]).toEqual([answer[0], 200]);
});

test.for([
  ["longer than maxWaitMs", "60", 59_999, 60_000],
  ["of years", "9".repeat(400), undefined, 86_400_000],
])(
  "a pause %s returns the answer, and holds back later calls for a day at most",
  async ([, after, maxWaitMs, pause]) => {
    script = [busy(after)];
    const limiter = limiterOf("100/s");
    expect(await (await pacedFetch(limiter, { maxWaitMs })(upstream.url)).text()).toBe("answer 1");
    const error = await pacedFetch(limiter, { maxWaitMs: 1000 })(upstream.url).catch((error) => error);
    expect(error).toBeInstanceOf(RateLimitError);
    expect([error.code, error.retryAfterMs, arrivals.length]).toEqual(["blocked", pause, 1]);
  },
);

test.for([
  [undefined, 3],
  [0, 1],
  [4, 5],
])(
  "with retries %j there are %i attempts, each charged, and the last answer is returned",
  async ([retries, attempts]) => {
    script = Array(9).fill(busy("0.001"));
    const limiter = limiterOf("10/minute");
    const response = await awake(pacedFetch(limiter, { retries, key: "k" })(upstream.url));
    await limiter.unblock("k");
    expect([response.status, await response.text(), await remaining(limiter, "k")]).toEqual([
      429,
      `answer ${attempts}`,
      10 - attempts,
    ]);
  },
);

test.for([
  [429, "POST", {}, 2],
  [503, "put", {}, 2],
  [503, "DELETE", {}, 2],
  [503, "POST", { "Idempotency-Key": "1" }, 2],
  [503, "POST", {}, 1],
  [503, "PATCH", {}, 1],
])("after a %i, a %s with %j is sent %i times", async ([status, method, headers, attempts]) => {
  const init = { method, headers, body: "load" };
  for (const args of [[upstream.url, init], [new Request(upstream.url, init)]]) {
    script = [busy("0.001", status)];
    await awake(pacedFetch(limiterOf("100/s"))(...args));
    expect(arrivals.splice(0).map(({ body }) => body)).toEqual(Array(attempts).fill("load"));
  }
});

test.for([
  ["bytes", () => new TextEncoder().encode("a=1"), 2],
  ["a blob", () => new Blob(["a=1"]), 2],
  ["a form", () => new URLSearchParams("a=1"), 2],
  ["a stream", () => new Blob(["a=1"]).stream(), 1],
])("a body that is %s arrives whole each time, and is repeated only if it can be", async ([, body, attempts]) => {
  script = [busy("0.001")];
  await awake(pacedFetch(limiterOf("100/s"))(upstream.url, { method: "POST", body: body(), duplex: "half" }));
  expect(arrivals.map(({ body }) => body)).toEqual(Array(attempts).fill("a=1"));
});

test("an aborted wait gives its turn to the next call", async () => {
  const paced = pacedFetch(limiterOf("1/10s"));
  await paced(upstream.url);
  const leaving = new AbortController();
  const left = paced(new Request(upstream.url, { signal: leaving.signal }));
  await asleep(1);
  leaving.abort("gone");
  await expect(left).rejects.toBe("gone");
  await Promise.all([paced(upstream.url), wakeNext()]);
  expect(times()).toEqual([0, 10_000]);
});

test("an abort during a pause ends the call, and lets go of the refused answer", async () => {
  const cancel = vi.fn();
  const fetch = async () => new Response(new ReadableStream({ cancel }), { status: 429, headers: busy("5")[1] });
  const leaving = new AbortController();
  const call = pacedFetch(limiterOf("100/s"), { fetch })(upstream.url, { signal: leaving.signal });
  await asleep(1);
  leaving.abort("gone");
  await expect(call).rejects.toBe("gone");
  expect(cancel).toHaveBeenCalledOnce();
});

test("a call that had its turn before the pause began waits that out too", async () => {
  const limiter = limiterOf("1/s");
  const paced = pacedFetch(limiter, { key: "k" });
  await paced(upstream.url);
  const queued = paced(upstream.url);
  await asleep(1);
  await limiter.overloaded("k", { pauseMs: 30_000 });
  await Promise.all([queued, wakeUntil(30_000)]);
  expect(times()).toEqual([0, 30_000]);
});

test("one wave of refusals cuts an adaptive limit once, and it recovers in steps", async () => {
  script = Array(5).fill([429]);
  const limiter = limiterOf("100/s", { adaptive: true });
  const paced = pacedFetch(limiter, { key: "k", retries: 0 });
  await Promise.all(Array.from({ length: 5 }, () => paced(upstream.url)));
  const limits = [];
  for (const at of [0, 10_000, 50_000]) {
    vi.setSystemTime(START + at);
    limits.push((await limiter.peek("k")).limit);
  }
  expect(limits).toEqual([50, 60, 100]);
});

test("a network error is thrown, is not retried and frees its slot", async () => {
  const limiter = limiterOf([slots(1), "5/minute"]);
  upstream.server.removeAllListeners("request").on("request", (request) => request.destroy());
  await expect(pacedFetch(limiter, { key: "k" })(upstream.url)).rejects.toThrow("fetch failed");
  expect((await limiter.peek("k")).rules.map(({ remaining }) => remaining)).toEqual([1, 4]);
});

test("a store that fails before the retry does not take away the upstream's answer", async () => {
  script = [busy("0.001")];
  const live = memoryStore();
  const store = { apply: (...args) => (arrivals.length > 0 ? deadStore() : live).apply(...args) };
  expect(await (await awake(pacedFetch(limiterOf("100/s", { store }))(upstream.url))).text()).toBe("answer 1");
});

test("a limiter without rules still honours Retry-After", async () => {
  script = [busy("3")];
  await Promise.all([pacedFetch(limiterOf([]))(upstream.url), wakeNext()]);
  expect(times()).toEqual([0, 3000]);
});

test.for([
  ["key", ""],
  ["cost", -1],
  ["retries", 1.5],
  ["maxWaitMs", "5s"],
  ["fetch", {}],
  ["settle", 5],
  ["pushback", 5],
  ["hold", "always"],
])("a wrong %s is refused at set-up", ([field, value]) => {
  expect(() => pacedFetch(limiterOf("1/s"), { [field]: value })).toThrow(`${field}: `);
});

onEveryStore((rig) => {
  test.for([false, true])(
    "with adaptive %s, a spent quota pauses the gate, and needs no admin token",
    async (adaptive) => {
      script = [[200, { "x-ratelimit-remaining": "0", "x-ratelimit-reset": "20" }]];
      const store = rig.kind === "remote" ? rig.open({ token: TOKENS.EDGEGATE_TOKEN }) : rig.store;
      const limiter = limiterOf("100/s", { name: rig.name(), store, adaptive });
      await pacedFetch(limiter, { key: "k" })(upstream.url);
      expect(await limiter.peek("k")).toMatchObject({ reason: "blocked", retryAfterMs: 20_000, limit: 100 });
    },
  );

  test("a pause that one client is told of holds back another", async () => {
    script = [busy("20")];
    const name = rig.name();
    const [one, other] = [rig.store, rig.open()].map((store) => pacedFetch(limiterOf("100/s", { name, store })));
    const told = one(upstream.url);
    await asleep(1);
    const held = other(upstream.url);
    while (Date.now() < START + 20_000) await wakeNext(2, rig.setTime);
    await wakeNext(1, rig.setTime);
    expect([(await told).status, (await held).status, times()]).toEqual([200, 200, [0, 20_000, 20_000]]);
  });
});
