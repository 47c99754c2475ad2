import { expect, test, vi } from "vitest";
import { readCharging } from "../../src/http/enforce/charging.ts";
import { enforce } from "../../src/http/enforce/index.ts";
import { Together } from "../../src/http/enforce/together.ts";
import { Limiter } from "../../src/index.ts";
import { slowStore } from "../support/slow-store.ts";
import { freezeClock, ok, remaining } from "./support.ts";

freezeClock(["Date", "setTimeout", "clearTimeout"]);

const ROUND_TRIP = 50;

/** Policies on one slow store. The one named `global` is shared. `isolate()` gives a way to send requests by key. */
function policies(table) {
  const store = slowStore(ROUND_TRIP);
  const limiters = Object.entries(table).map(
    ([name, own]) => new Limiter({ name, store, ...(own.rules ? own : { rules: own }) }),
  );
  function isolate() {
    const layer = { forms: [], withheld: [], together: new Together() };
    return async (client) => {
      const start = Date.now();
      const request = new Request("http://localhost/");
      const checks = limiters.map((limiter) => {
        const shared = limiter.name === "global";
        return {
          name: limiter.name,
          limiter,
          key: shared ? "all" : client,
          call: {},
          charging: readCharging({}),
          shared,
        };
      });
      const { status } = await enforce({ args: [], request, scope: request, decided() {}, next: ok }, layer, checks);
      return { status, ms: Date.now() - start };
    };
  }
  const left = (name, key) =>
    done(
      remaining(
        limiters.find((limiter) => limiter.name === name),
        key,
      ),
    );
  return { store, isolate, send: isolate(), left };
}

async function done(promise) {
  await vi.runAllTimersAsync();
  return promise;
}

const many = (count, send) => Promise.all(Array.from({ length: count }, (_, n) => send(n)));
const passed = (answers) => answers.filter(({ status }) => status === 200).length;

test("three policies take one round trip, for a new client and a known one", async () => {
  const { send } = policies({ first: "100/hour", second: "200/hour", global: "1000/hour" });
  for (const client of ["a", "a", "b"]) expect(await done(send(client))).toEqual({ status: 200, ms: ROUND_TRIP });
  const answers = await done(many(20, (n) => send(n % 2 ? "a" : `new${n}`)));
  expect(answers).toEqual(Array(20).fill({ status: 200, ms: ROUND_TRIP }));
});

test("a refusal leaves the others nothing, on an isolate that did not expect it", async () => {
  const { isolate, left } = policies({ wide: "100/hour", tight: "1/hour", global: "1000/hour" });
  const answers = [await done(isolate()("a")), await done(isolate()("a"))];
  expect(answers.map(({ status }) => status)).toEqual([200, 429]);
  expect([await left("wide", "a"), await left("global", "all")]).toEqual([99, 999]);
});

test("a flood on a refused key asks only the gate that refuses", async () => {
  const { send, store } = policies({ wide: "100/hour", tight: "1/hour", global: "1000/hour" });
  await done(send("a"));
  store.calls.length = 0;
  expect(passed(await done(many(50, () => send("a"))))).toBe(0);
  expect(store.calls).toHaveLength(50);
});

test("a client's sudden flood takes no more of a small global limit than its own limit", async () => {
  const { send, left } = policies({ own: "2/hour", global: "10/hour" });
  const [flood, others] = await done(Promise.all([many(200, () => send("a")), many(8, (n) => send(`other${n}`))]));
  expect([passed(flood), passed(others), await left("global", "all")]).toEqual([2, 8, 0]);
});

test("a bystander is not refused over a unit that a refused request has only borrowed", async () => {
  const { isolate } = policies({ own: "1/hour", global: "2/hour" });
  await done(isolate()("a"));
  const send = isolate();
  const answers = await done(Promise.all([send("a"), send("b")]));
  expect(answers.map(({ status }) => status)).toEqual([429, 200]);
});

test("only the first policy that refuses starts its penalty", async () => {
  const { isolate, left } = policies({ first: "1/minute", second: { rules: "1/minute", penalty: "1h" } });
  await done(isolate()("a"));
  await done(isolate()("a"));
  await vi.advanceTimersByTimeAsync(61_000);
  expect(await left("second", "a")).toBe(1);
});

test("when one policy's store fails, the others keep nothing", async () => {
  const { send, store, left } = policies({ first: "5/hour", second: "5/hour" });
  store.fault = ({ name }) => (name === "second" ? new Error("down") : undefined);
  expect(await done(send("a").catch(({ code }) => code))).toBe("unavailable");
  expect(await left("first", "a")).toBe(5);
});
