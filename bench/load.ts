// Loads a Worker of bench/workers on the bare workerd binary.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { startWorkerd } from "../test/support/workerd.ts";
import { openConnection } from "./connection.ts";
import { drive } from "./measure.ts";

const countsOf = async (worker) => (await worker.fetch("/counts")).json();

/** Starts a Worker for each entry, `[file, vars, services]`, and stops them all once `use` has ended. */
export async function withWorkers(entries, use) {
  const workers = {};
  try {
    for (const [name, [file, vars, services]] of Object.entries(entries)) {
      const main = fileURLToPath(new URL(`workers/${file}.ts`, import.meta.url));
      workers[name] = await startWorkerd({ main, vars, services });
    }
    return await use(workers);
  } finally {
    await Promise.all(Object.values(workers).map((worker) => worker.stop()));
  }
}

/** Sends `total` requests over `callers` connections. The nth goes to `pathOf(n)`, from `addressOf(n)` if that is given. */
export async function load(worker, callers, total, pathOf, addressOf) {
  const connections = await Promise.all(Array.from({ length: callers }, () => openConnection(worker.port)));
  await countsOf(worker);
  const run = await drive(callers, total, async (n, caller) => {
    const status = await connections[caller].get(pathOf(n), addressOf?.(n));
    assert.ok(status === 200 || status === 429, `status ${status}: ${worker.output.at(-1)}`);
    return status === 200;
  });
  for (const connection of connections) connection.close();
  const { calls, rows, alarms } = await countsOf(worker);
  const each = { calls: calls / total, rows: rows / total, writes: (rows + alarms) / total };
  return { ...run, ...each, alarms, perCall: total / Math.max(1, calls), callRate: calls / run.seconds };
}

/** The same, where no request may be refused. */
export async function loadAllowed(worker, callers, total, pathOf, addressOf) {
  const run = await load(worker, callers, total, pathOf, addressOf);
  assert.equal(run.allowed, total);
  return run;
}
