import { describe, expect, test, vi } from "vitest";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { delay } from "../support/fleet.ts";
import { flooded, tappedLimiter } from "../support/tapped.ts";
import { withFakeTimers } from "../support/timers.ts";
import { count, stream } from "./traffic.ts";

withFakeTimers();
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const atOnce = (apply) => apply();
const repliesAfter = (ms) => (apply) => Promise.all([apply(), delay(ms)]).then(([results]) => results);
const failsAfter = (ms) => () => delay(ms).then(() => Promise.reject(new StoreError("unavailable", "It is down.")));
const used = async (limiter) => (await limiter.state("k")).rules[0].used;

describe("grants", () => {
  const API = { rules: "1000/hour", priorities: { low: 0.01 }, local: true };

  test("a grant of another priority causes no refusal, and on a store that excuses nothing no penalty", async () => {
    const { limiter, tap } = tappedLimiter({ ...API, penalty: "1h" });
    tap.via = (apply, operations) =>
      apply(operations.map((each) => (each.kind === "borrow" ? { ...each, blockFor: undefined } : each)));
    await stream(limiter, 20, 30, { priority: "low" });
    expect((await limiter.limit("k", { cost: 980 })).allowed).toBe(true);
  });

  test("a refusal by the second store is final, whatever the instance holds of the first", async () => {
    const second = memoryStore();
    await new Limiter({ rules: API.rules, store: second }).limit("k", { cost: 1000 });
    const { limiter, tap } = tappedLimiter({ ...API, onStoreError: second, onError() {} });
    await stream(limiter, 20, 30, { priority: "low" });
    Object.assign(tap, { via: failsAfter(1), calls: [] });
    expect([count(await stream(limiter, 1, 0), "allowed"), tap.calls.length]).toEqual([0, 1]);
  });

  test("calls that a top-up should cover wait for it", async () => {
    const { limiter, tap } = tappedLimiter(API);
    tap.via = repliesAfter(20);
    expect(count(await stream(limiter, 9, 0), "local")).toBe(6);
  });

  test("calls that wait for a top-up share its outage, and do not ask too", async () => {
    const { limiter, tap } = tappedLimiter({ ...API, onStoreError: "deny", onError() {} });
    tap.via = failsAfter(20);
    expect([count(await stream(limiter, 9, 0), "degraded"), tap.calls.length]).toEqual([9, 3]);
  });

  test("a top-up that died with its request is not waited for", async () => {
    const { limiter, tap } = tappedLimiter(API);
    tap.via = () => new Promise(() => {});
    for (let n = 0; n < 3; n++) limiter.limit("k");
    await pass(1);
    vi.clearAllTimers();
    await pass(5000);
    tap.via = atOnce;
    expect((await limiter.limit("k")).allowed).toBe(true);
  });

  test("once a grant's reply is lost, the next has to be earned again", async () => {
    const { limiter, tap } = tappedLimiter({ ...API, onStoreError: "allow", onError() {} });
    tap.via = (apply, operations) => (operations.length > 1 ? failsAfter(1)(apply()) : apply());
    await stream(limiter, 30, 100);
    expect(tap.sent("borrow").length).toBe(1);
  });

  test("a store that gives no grants is asked for one once a second", async () => {
    const { limiter, tap } = tappedLimiter(API);
    tap.via = (apply, [take, borrow]) => apply(borrow ? [take, { ...borrow, kind: "peek" }] : [take]);
    await stream(limiter, 100, 30);
    expect(tap.sent("borrow").length).toBe(3);
  });

  test.for([
    ["is nearly full", "1000/hour", 995],
    ["could risk only one call of its monthly quota", "1000/30d", 0],
  ])("a busy key that %s asks for no grant", async ([, rules, cost]) => {
    const { limiter, exact, tap } = tappedLimiter({ rules, local: true });
    await exact.limit("k", { cost });
    await stream(limiter, 30, 30);
    expect(tap.sent("borrow")).toEqual([]);
  });

  test("a grant goes back with its 25th refund, so that they fit in a batch, and none is lost", async () => {
    const { limiter, tap } = tappedLimiter({ rules: "100000/minute", local: true });
    const decisions = await stream(limiter, 1000, 1);
    await Promise.all(decisions.toReversed().map((decision) => limiter.refund(decision)));
    expect(await used(limiter)).toBe(0);
    const refunds = tap.calls.map((operations) => operations.filter(({ kind }) => kind === "adjust").length);
    expect(Math.max(...refunds)).toBe(25);
  });

  test("a grant's calls are counted in the frames in which they were made", async () => {
    const { limiter, exact } = tappedLimiter({ rules: "10000/minute", local: true });
    await stream(limiter, 200, 50);
    await pass(10_000);
    expect(Math.max(...(await exact.state("k")).rules[0].frames.map(({ count }) => count))).toBe(20);
  });

  test.for([
    ["is made here", (limiter) => limiter.block("k", "1h")],
    ["any answer tells of", (limiter, exact) => exact.block("k", "1h").then(() => limiter.peek("k"))],
  ])("a block that %s ends the grant", async ([, block]) => {
    const { limiter, exact } = tappedLimiter(API);
    await stream(limiter, 20, 30);
    await block(limiter, exact);
    expect((await limiter.limit("k")).reason).toBe("blocked");
  });

  test("a grant whose timer died with its request goes back with the key's next call", async () => {
    const { limiter, exact } = tappedLimiter(API);
    await stream(limiter, 20, 30);
    vi.clearAllTimers();
    await pass(11_000);
    await limiter.limit("other");
    await limiter.state("k");
    expect(await used(exact)).toBe(20);
  });

  test("a clock that has gone back ends the grant", async () => {
    const { limiter } = tappedLimiter(API);
    await stream(limiter, 20, 30);
    vi.setSystemTime(Date.now() - 5000);
    expect((await limiter.limit("k")).local).toBeUndefined();
  });
});

/** A limiter with slack, which has just checked in. */
async function site(more) {
  const tapped = tappedLimiter({ rules: "100/minute", local: { slack: 10 }, ...more });
  await tapped.limiter.limit("other");
  return tapped;
}

describe("slack", () => {
  test("a late answer that there is room does not overrule a newer one that there is none", async () => {
    const { limiter, exact, tap } = await site();
    tap.via = repliesAfter(1000);
    limiter.peek("k");
    await pass(10);
    tap.via = atOnce;
    await exact.limit("k", { cost: 100 });
    await limiter.peek("k");
    await pass(1000);
    expect((await limiter.limit("k")).allowed).toBe(false);
  });

  test("what the instance's calls on their way will take is not room for slack", async () => {
    const { limiter, exact, tap } = await site();
    await exact.limit("k", { cost: 85 });
    tap.via = (apply) => delay(1000).then(() => apply());
    limiter.limit("k", { cost: 10, id: "slow" });
    tap.via = atOnce;
    await limiter.peek("k");
    expect((await limiter.limit("k")).local).toBeUndefined();
  });

  test("a key that is known to be full is not forgotten while it is quiet", async () => {
    const { limiter, exact } = await site();
    await exact.limit("k", { cost: 100 });
    await limiter.peek("k");
    await pass(11_000);
    await limiter.limit("new");
    expect((await limiter.limit("k")).allowed).toBe(false);
  });

  test.for([
    ["an assignment", (limiter) => limiter.assign("k", { rules: "50/minute" })],
    ["a block", (limiter) => limiter.block("k", "1h")],
  ])("%s that is made here ends it before the next check-in", async ([, change]) => {
    const { limiter } = await site();
    await change(limiter);
    await pass(2000);
    await limiter.limit("new");
    expect((await limiter.limit("k")).local).toBeUndefined();
  });

  test("a block that is made here outlasts a crowd of other keys", async () => {
    const { limiter } = await site();
    await limiter.peek("k");
    await limiter.block("k", "1h");
    for (let n = 0; n < 20_000; n++) await limiter.peek(n);
    await pass(2000);
    await limiter.limit("new");
    expect((await limiter.limit("k")).reason).toBe("blocked");
  });

  test("a call whose own rules are too small for it gets none", async () => {
    const { limiter } = await site();
    expect(count(await stream(limiter, 20, 10, { rules: "5/minute" }), "allowed")).toBe(5);
  });

  test("a key's ninth set of rules is decided by the store", async () => {
    const { limiter } = await site();
    const decisions = [];
    for (let n = 0; n < 9; n++) decisions.push(await limiter.limit("k", { rules: `${100 + n}/minute` }));
    expect(count(decisions, "local")).toBe(8);
  });

  test("a reset forgets what has not been reported", async () => {
    const { limiter } = await site();
    await stream(limiter, 5, 10);
    await limiter.reset("k");
    expect(await used(limiter)).toBe(0);
  });

  test("the refund of a call that has left the window takes nothing from a later one", async () => {
    const { limiter } = await site();
    const old = await limiter.limit("k");
    await pass(61_000);
    await limiter.limit("k");
    await limiter.refund(old);
    expect(await used(limiter)).toBe(1);
  });

  test("under a sliding counter, what was used counts beyond one window", async () => {
    const { limiter, tap } = await site({ rules: { algorithm: "sliding-counter", limit: 100, window: "1m" } });
    await stream(limiter, 9, 10);
    await pass(61_000);
    await limiter.peek("k");
    expect(tap.sent("report").length).toBe(1);
  });

  test("a report has at most 128 entries, and loses no call", async () => {
    const { limiter, tap } = await site({ rules: "1000/minute", local: { slack: 200 } });
    await stream(limiter, 200, 1);
    expect([tap.sent("report")[0].frames.length / 2, await used(limiter)]).toEqual([128, 200]);
  });

  test("a report that is on its way is not sent again", async () => {
    const { limiter, tap } = await site();
    await limiter.limit("k");
    tap.via = repliesAfter(20);
    await Promise.all([limiter.peek("k"), limiter.peek("k"), pass(20)]);
    expect(tap.sent("report").length).toBe(1);
  });

  test("a flooded gate gets no more, and its report again", async () => {
    const { limiter, exact, tap } = await site();
    await limiter.limit("k");
    tap.via = flooded;
    await limiter.peek("k");
    tap.via = atOnce;
    expect([(await limiter.limit("k")).local, await used(exact)]).toEqual([undefined, 2]);
  });

  test("a grant that would be no larger is not asked for", async () => {
    const { limiter, tap } = await site({ rules: "1000/minute" });
    await stream(limiter, 30, 3000);
    expect([tap.sent("report").length, tap.sent("borrow").length]).toEqual([3, 0]);
  });
});

describe("check-ins", () => {
  test("a store that knows none is asked once a minute", async () => {
    const { limiter, tap } = tappedLimiter({ rules: "100/minute", local: { slack: 10 } });
    tap.via = (apply) => apply().map(({ notices, ...result }) => result);
    await stream(limiter, 10, 10_000);
    expect(tap.sent("check-in").length).toBe(2);
  });

  test("a late answer does not replace a newer one", async () => {
    const { limiter, exact, tap } = await site({ timeoutMs: 60_000 });
    await pass(10_000);
    tap.via = repliesAfter(12_000);
    await limiter.limit("a");
    await pass(10_000);
    tap.via = atOnce;
    await exact.block("k", "1h");
    await limiter.limit("b");
    await pass(2000);
    expect((await limiter.limit("k")).reason).toBe("blocked");
  });

  test("a clock that has gone back does not put the next one off", async () => {
    const { limiter, tap } = await site();
    vi.setSystemTime(Date.now() - 3_600_000);
    await stream(limiter, 1, 0);
    expect(tap.sent("check-in").length).toBe(2);
  });

  test("a key that is watched for long takes no place among the uses", async () => {
    const { limiter, exact, tap } = await site();
    await exact.block("k", "1h");
    await pass(10_000);
    await stream(limiter, 2, 10_000);
    expect(tap.sent("check-in").at(-1).uses).toBe("");
  });

  test("while their gate is flooded no key gets slack, and a block fails", async () => {
    const { limiter, tap } = await site();
    tap.via = (apply, operations) => (operations[0].kind === "check-in" ? flooded(apply, operations) : apply());
    await pass(10_000);
    expect(count(await stream(limiter, 2, 10), "local")).toBe(1);
    await expect(limiter.block("k", "1h")).rejects.toThrow("flooded");
  });
});

describe("fair shares", () => {
  const FAIR = { rules: "100/hour", fair: true, local: true };

  test.for([
    ["a rest ask one at a time", 1000, 1],
    ["five rests ask freely", 5000, 10],
  ])("refused calls after %s", async ([, waitMs, takes]) => {
    const { limiter, exact, tap } = tappedLimiter(FAIR);
    await exact.limit("k", { cost: 100 });
    await limiter.limit("k");
    await pass(waitMs);
    await stream(limiter, 10, 0);
    expect(tap.sent("take").length).toBe(1 + takes);
  });

  test("the refusal of a dear call is not repeated to a cheap one", async () => {
    const { limiter, exact } = tappedLimiter(FAIR);
    await exact.limit("k", { cost: 95 });
    const [dear, cheap] = [await limiter.limit("k", { cost: 10 }), await limiter.limit("k")];
    expect([dear.allowed, cheap.allowed]).toEqual([false, true]);
  });

  test("a grant leaves free what the lowest priority must, since any call may spend it", async () => {
    const { limiter, tap } = tappedLimiter({ ...FAIR, rules: "10000/hour", priorities: { low: 0.95 } });
    await stream(limiter, 5, 30, { client: "a" });
    expect(tap.sent("borrow")[0].keep).toBe(950_000);
  });
});
