import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { excess } from "../local/guarantees.ts";
import { startWorkerd } from "../support/workerd.ts";

let worker;
beforeAll(async () => {
  worker = await startWorkerd({ main: fileURLToPath(new URL("../support/instances-worker.ts", import.meta.url)) });
});
afterAll(() => worker?.stop());

async function ask(instance, method, options, signal) {
  const body = JSON.stringify({ instance, method, options });
  return (await worker.fetch("/", { method: "POST", body, signal })).json();
}

const arrived = async () => (await worker.fetch("/")).json();

test("waiters in different requests and instances all finish, and keep the pace", async () => {
  const options = { name: "paced", rules: { algorithm: "gcra", limit: 20, window: "1000ms" } };
  const decisions = await Promise.all(Array.from({ length: 40 }, (_, n) => ask(n % 2, "wait", options)));
  const calls = decisions.map(({ receipt }) => ({ time: receipt.at, cost: 1 })).sort((a, b) => a.time - b.time);
  expect(excess(calls, options.rules)).toBe(0);
  expect(worker.output).toEqual([]);
});

test("waiters for a slot in different requests all finish", async () => {
  const options = { name: "slots", rules: { algorithm: "concurrency", limit: 2 } };
  const decisions = await Promise.all(Array.from({ length: 40 }, () => ask(0, "run", options)));
  expect(decisions.map(({ allowed }) => allowed)).toEqual(Array(40).fill(true));
  expect(worker.output).toEqual([]);
});

test("waiters finish though the clients before them have left", async () => {
  const options = { name: "left", rules: "2/second" };
  const controller = new AbortController();
  const before = await arrived();
  const leavers = Array.from({ length: 8 }, () => ask(0, "wait", options, controller.signal).catch(() => {}));
  await expect.poll(arrived, { timeout: 10_000 }).toBe(before + 8);
  const stayers = Array.from({ length: 3 }, () => ask(0, "wait", options));
  await expect.poll(arrived, { timeout: 10_000 }).toBe(before + 11);
  controller.abort();
  await Promise.all(leavers);
  expect((await Promise.all(stayers)).map(({ allowed }) => allowed)).toEqual([true, true, true]);
});

test("one invocation can have more waits than it may have timers", async () => {
  const source = `
    import { Limiter } from "./src/index.ts";
    const limiter = new Limiter({ rules: { algorithm: "token-bucket", limit: 50000, window: "1s", burst: 500 } });
    export default {
      async fetch({ url }) {
        const { count, ...options } = Object.fromEntries([...new URL(url).searchParams].map(([name, n]) => [name, +n]));
        await limiter.overloaded("k", { pauseMs: 500 });
        const waits = [];
        while (waits.length < count) await waits.push(limiter.wait("k", options));
        return Response.json((await Promise.all(waits)).filter(({ allowed }) => allowed).length);
      },
    };`;
  const busy = await startWorkerd({ source, objects: {} });
  onTestFinished(() => busy.stop());
  const served = (query) => busy.fetch(`/?${query}`).then((response) => response.json());
  expect(await Promise.all([served("count=10500"), served("count=3")])).toEqual([10_500, 3]);
  expect(await served("count=10500&maxWaitMs=600000")).toBe(10_500);
  expect(busy.output).toEqual([]);
});
