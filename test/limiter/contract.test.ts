// Every public method against every way to answer an outage, with shadow mode, an assignment and an abort.
import { describe, expect, test, vi } from "vitest";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { slowStore } from "../support/slow-store.ts";
import { finished, withFakeTimers } from "../support/timers.ts";

withFakeTimers();
const DOWN = new StoreError("unavailable", "It is down.");
const RULES = ["10/hour", { algorithm: "concurrency", limit: 5 }];
const ASSIGNED = ["7/hour", { algorithm: "concurrency", limit: 5 }];

/** What each gives as a decision, and whether it charges. */
const DECISIONS = {
  limit: (limiter) => limiter.limit("k"),
  peek: (limiter) => limiter.peek("k"),
  reserve: (limiter) => limiter.reserve("k", { maxWaitMs: 100 }),
  wait: (limiter, more) => limiter.wait("k", { maxWaitMs: 100, ...more }),
  "wait without waiting": (limiter, more) => limiter.wait("k", { maxWaitMs: 0, ...more }),
  run: (limiter, more) => orRefusal(limiter.run("k", (decision) => decision, { maxWaitMs: 100, ...more })),
  "run without waiting": (limiter, more) =>
    orRefusal(limiter.run("k", (decision) => decision, { maxWaitMs: 0, ...more })),
};
const FOLLOW_UPS = {
  refund: (limiter, decision) => limiter.refund(decision),
  settle: (limiter, decision) => limiter.settle(decision, 3),
  release: (limiter, decision) => limiter.release(decision),
  renew: (limiter, decision) => limiter.renew(decision),
  overloaded: (limiter, decision) => limiter.overloaded("k", { pauseMs: 1000, decision }),
};
const MANAGEMENT = {
  block: (limiter) => limiter.block("k", "1h"),
  unblock: (limiter) => limiter.unblock("k"),
  reset: (limiter) => limiter.reset("k"),
  assign: (limiter) => limiter.assign("k", { rules: "1/hour" }),
  state: (limiter) => limiter.state("k"),
};

const orRefusal = (running) => running.catch((error) => error.decision ?? Promise.reject(error));
const brokenStore = () => ({ apply: () => Promise.reject(DOWN) });

/** Each `onStoreError`, and what a decision then is. */
const ANSWERS = {
  throw: [() => "throw", "throws"],
  allow: [() => "allow", "allowed"],
  deny: [() => "deny", "denied"],
  memory: [() => "memory", "limited"],
  "a second store": [() => memoryStore(), "limited"],
  "a second store that is down too": [brokenStore, "throws"],
  "a function that allows": [() => async () => true, "allowed"],
  "a function that denies": [() => () => "deny", "denied"],
  "a function that says to throw": [() => () => "throw", "throws"],
};

const CASES = Object.keys(ANSWERS).flatMap((answer) =>
  [false, true].flatMap((shadow) => [false, true].map((local) => ({ answer, shadow, local }))),
);

describe.for(CASES)("under $answer, shadow $shadow, local $local", ({ answer, shadow, local }) => {
  const [onStoreError, outcome] = ANSWERS[answer];

  /** A limiter whose key another instance has given rules of its own. */
  async function open(roundTripMs = 0) {
    const store = slowStore(roundTripMs);
    const other = new Limiter({ rules: RULES, store: { apply: (...args) => store.apply(...args) } });
    await finished(other.assign("k", { rules: ASSIGNED }));
    const errors = [];
    const onError = (error) => errors.push(error);
    const limiter = new Limiter({ rules: RULES, store, shadow, local, onStoreError: onStoreError(), onError });
    return { store, limiter, other, errors };
  }

  test.for(Object.keys(DECISIONS))("%s meets the key's assignment, and reports no error", async (method) => {
    const { limiter, errors } = await open();
    const decision = await finished(DECISIONS[method](limiter));
    expect(decision).toMatchObject({ allowed: true, degraded: false, assignment: { rules: ASSIGNED } });
    expect([decision.rules[0].remaining, errors]).toEqual([method === "peek" ? 7 : 6, []]);
  });

  test.for(Object.keys(DECISIONS))("%s gives that answer in an outage", async (method) => {
    const { store, limiter, errors } = await open();
    await finished(limiter.peek("k"));
    store.fault = DOWN;
    const decision = await finished(DECISIONS[method](limiter));
    expect(errors[0]).toBe(DOWN);
    if (outcome === "throws" && !shadow) return expect(decision).toBe(DOWN);
    expect(decision).toMatchObject({ allowed: shadow || outcome !== "denied", degraded: true });
    expect(decision.shadow ?? decision.reason).toBe(
      outcome === "denied" ? "store-error" : shadow ? "allowed" : undefined,
    );
    expect(decision.rules[0]?.limit).toBe(outcome === "limited" ? 7 : undefined);
  });

  test.for(Object.keys(DECISIONS))("%s throws a failure that is no outage, unless on trial", async (method) => {
    const { store, limiter, errors } = await open();
    store.fault = new StoreError("unauthorized", "The token is wrong.");
    const decision = await finished(DECISIONS[method](limiter));
    expect(errors).toEqual([store.fault]);
    if (shadow) expect(decision).toMatchObject({ allowed: true, degraded: true });
    else expect(decision).toBe(store.fault);
  });

  test.for(Object.keys(FOLLOW_UPS))('%s throws an outage only under "throw"', async (method) => {
    const { store, limiter, errors } = await open();
    const decision = await finished(limiter.limit("k"));
    store.fault = DOWN;
    const result = await finished(FOLLOW_UPS[method](limiter, decision));
    expect([result === DOWN, errors[0]]).toEqual([answer === "throw" && !shadow, DOWN]);
  });

  test.for(Object.keys(MANAGEMENT))("%s always throws an outage", async (method) => {
    const { store, limiter, errors } = await open();
    store.fault = DOWN;
    expect([await finished(MANAGEMENT[method](limiter)), errors.at(-1)]).toEqual([DOWN, DOWN]);
  });

  const ABORTS = Object.keys(DECISIONS).filter((name) => /^(wait|run)/.test(name));
  test.for(ABORTS.flatMap((method) => [20, 400].map((roundTripMs) => [method, roundTripMs])))(
    "%s, aborted during a round trip of %i ms, rejects and keeps nothing",
    async ([method, roundTripMs]) => {
      const { limiter, other } = await open(roundTripMs);
      await finished(limiter.peek("k"));
      const controller = new AbortController();
      setTimeout(() => controller.abort("left"), 5);
      const ended = DECISIONS[method](limiter, { signal: controller.signal }).catch((error) => error);
      await vi.advanceTimersByTimeAsync(2000);
      const { rules } = await finished(other.peek("k"));
      expect([await ended, rules.map(({ remaining }) => remaining)]).toEqual(["left", [7, 5]]);
    },
  );
});

test("a function as onStoreError is told the error and the gate, and a wrong answer is refused", async () => {
  const onStoreError = vi.fn((_, { key }) => (key === "slip" ? "alow" : key === "vip"));
  const limiter = new Limiter({ name: "api", rules: RULES, store: brokenStore(), onStoreError, onError() {} });
  expect([(await limiter.limit("vip")).allowed, (await limiter.limit("guest")).allowed]).toEqual([true, false]);
  expect(onStoreError).toHaveBeenCalledWith(DOWN, { name: "api", key: "vip" });
  await expect(limiter.limit("slip")).rejects.toThrow('onStoreError(): must be one of throw, allow, deny, not "alow".');
});

test('"memory" is one store for all limiters that are made on the first', async () => {
  const options = { rules: "2/hour", store: brokenStore(), onStoreError: " Memory", onError() {} };
  const allowed = [];
  for (let n = 0; n < 3; n++) allowed.push((await new Limiter(options).limit("k")).allowed);
  expect(allowed).toEqual([true, true, false]);
});

test("an outage that nobody would see is logged once at its start and once at its end", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const store = slowStore();
  const limiter = new Limiter({ rules: "100/hour", store, onStoreError: "allow" });
  for (const fault of [DOWN, undefined]) {
    store.fault = fault;
    for (let n = 0; n < 20; n++) await limiter.limit(`secret ${n}`);
    await vi.advanceTimersByTimeAsync(2000);
  }
  expect(warn.mock.calls).toEqual([
    ["edgegate: The store is down, so onStoreError answers. It is down."],
    ["edgegate: The store is back."],
  ]);
  warn.mockRestore();
});
