import { expect, test, vi } from "vitest";
import { limitMessages } from "../../src/adapters/http.ts";
import { START } from "../support/stores.ts";
import { deadStore, freezeClock, limiterOf, remaining, slots } from "./support.ts";

freezeClock();

/** `log` gets the handled messages and the notices, in order. */
function listening(limiter, options, handler = () => {}) {
  const log = [];
  const socket = { send: (text) => log.push(JSON.parse(text)), close: (code) => log.push(code) };
  const handle = (message) => log.push(message) && handler(message);
  return { log, socket, listener: limitMessages(socket, handle, { limiter, key: "k", ...options }) };
}
const notice = (reason, retryAfterMs) => ({ type: "rate-limit", reason, retryAfterMs });

test("the notice gives the exact wait, after which messages pass again", async () => {
  const { log, listener } = listening(limiterOf("1/10s"));
  for (const at of [0, 9999, 10_000]) {
    vi.setSystemTime(START + at);
    await listener(at);
  }
  expect(log).toEqual([0, notice("limit", 1), 10_000]);
});

test("a message's cost may be its size, and a dropped one spends nothing", async () => {
  const { log, listener } = listening(limiterOf("10/minute"), { cost: (text) => text.length });
  await Promise.all(["12345678", "12345", "1", "12345678901"].map(listener));
  expect(log).toEqual(["12345678", notice("limit", 60_000), "1", notice("cost-too-large", null)]);
});

test("a table of units bounds both the messages and their size, under a number as the key", async () => {
  const limiter = limiterOf(["2/minute", { limit: 10, window: "1h", unit: "bytes" }]);
  const { log, listener } = listening(limiter, { key: 42, cost: (text) => ({ bytes: text.length }) });
  await Promise.all(["12345678", "123", "1", "1"].map(listener));
  expect(log).toEqual(["12345678", notice("limit", 3_600_000), "1", notice("limit", 60_000)]);
  expect((await limiter.state("42")).rules.map(({ remaining }) => remaining)).toEqual([0, 1]);
});

test("a fixed table of units is checked at set-up", () => {
  expect(() => listening(limiterOf("1/s"), { cost: { bytes: -1 } })).toThrow("cost.bytes");
});

test("a handler's error reaches its caller, frees its slot and holds up no later message", async () => {
  const limiter = limiterOf(slots(1));
  const { log, listener } = listening(limiter, {}, JSON.parse);
  const outcomes = await Promise.allSettled(["{", "{}"].map(listener));
  expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
  expect([log, await remaining(limiter, "k")]).toEqual([["{", "{}"], 1]);
});

test("behind a slow handler at most 1,000 messages wait", async () => {
  const slow = Promise.withResolvers();
  const { log, listener } = listening(limiterOf("5000/minute"), {}, () => slow.promise);
  const numbers = Array.from({ length: 1002 }, (_, n) => n);
  const all = Promise.all(numbers.map(listener));
  slow.resolve();
  await all;
  expect(log).toEqual([notice("limit", 1000), notice("limit", 1000), ...numbers.slice(0, 1000)]);
});

test("nothing is handled, sent or charged after the close", async () => {
  const limiter = limiterOf("3/minute");
  const { log, listener } = listening(limiter, { close: true, cost: (n) => n });
  await Promise.all([2, 2, 1].map(listener));
  expect([log, await remaining(limiter, "k")]).toEqual([[2, notice("limit", 60_000), 1008], 1]);
});

test("a notice to a client that has gone is no error", async () => {
  const { socket, listener } = listening(limiterOf("0/s"));
  socket.send = () => JSON.parse("");
  await expect(listener("late")).resolves.toBeUndefined();
});

test("a store that is down is told apart from an excess", async () => {
  const { log, listener } = listening(limiterOf("1/s", { store: deadStore(), onStoreError: "deny" }));
  await listener("a");
  expect(log).toEqual([notice("store-error", 1000)]);
});

test.for([
  ["limiter", undefined],
  ["key", undefined],
  ["cost", 1.5],
  ["close", "yes"],
])("a wrong %s is refused at set-up", ([field, value]) => {
  expect(() => listening(limiterOf("1/s"), { [field]: value })).toThrow(`${field}: `);
});
