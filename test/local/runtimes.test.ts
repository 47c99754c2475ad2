import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startWorkerd } from "../support/workerd.ts";
import { count } from "./traffic.ts";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

let worker;
beforeAll(async () => {
  worker = await startWorkerd({ main: pathOf("../support/instances-worker.ts") });
});
afterAll(() => worker?.stop());

async function ask(instance, method, options) {
  return (await worker.fetch("/", { method: "POST", body: JSON.stringify({ instance, method, options }) })).json();
}

async function flood(options, requests) {
  const decisions = [];
  const client = async (number) => {
    for (let n = 0; n < requests / 12; n++) decisions.push(await ask(number % 4, "limit", options));
  };
  await Promise.all(Array.from({ length: 12 }, (_, number) => client(number)));
  return decisions;
}

test("on workerd, grants are repaid after their requests have ended", async () => {
  // The short rule makes a grant last one second.
  const options = { name: "repaid", rules: ["10000/day", "10000/4s"], local: true };
  const decisions = await flood(options, 240);
  expect(count(decisions, "allowed")).toBe(240);
  expect(count(decisions, "local")).toBeGreaterThan(60);
  const stored = async () => (await ask("watcher", "peek", { ...options, local: false })).rules[0].remaining;
  await expect.poll(stored, { timeout: 20_000 }).toBe(10_000 - 240);
  expect(worker.output).toEqual([]);
});

test("on workerd, four instances never exceed the limit, even across a kill", async () => {
  const options = { name: "killed", rules: "400/day", local: true };
  const before = await flood(options, 120);
  await worker.kill();
  await worker.start();
  const allowed = count([...before, ...(await flood(options, 420))], "allowed");
  expect(allowed).toBeLessThanOrEqual(400);
  expect(allowed).toBeGreaterThan(200);
});

test.for([
  ["Node", process.execPath, ["--input-type=module", "--eval"]],
  ["Deno", pathOf("../../node_modules/.bin/deno"), ["eval"]],
])("a grant does not keep %s alive", ([, program, args]) => {
  const source = `
    import { Limiter, memoryStore } from ${JSON.stringify(new URL("../../src/index.ts", import.meta.url))};
    const memory = memoryStore();
    const apply = async (gate, operations) => {
      console.log(operations.map(({ kind }) => kind).join());
      return memory.apply(gate, operations);
    };
    const limiter = new Limiter({ rules: "1000/hour", local: true, store: { apply } });
    for (let n = 0; n < 4; n++) await limiter.limit("k");`;
  // A process that stayed would repay the grant at its end.
  expect(execFileSync(program, [...args, source], { encoding: "utf8" })).toBe("take\ntake\ntake,borrow\n");
});
