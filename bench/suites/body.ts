// What a concurrency slot costs a large download, whose end the gateway has to watch for.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { serve } from "../../test/support/server.ts";
import { withWorkers } from "../load.ts";
import { interleave, row, sized } from "../measure.ts";

const BODY = Buffer.alloc(sized(20_000_000));
const DOWNLOADS = 5;

/** The time that a process's main thread has run. Only Linux tells it this finely. */
const cpuMs = (pid) => Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10) / 1e6;

async function download(worker) {
  const before = cpuMs(worker.pid);
  for (let n = 0; n < DOWNLOADS; n++) assert.equal((await (await worker.fetch("/")).bytes()).length, BODY.length);
  return { cpu: (cpuMs(worker.pid) - before) / DOWNLOADS };
}

export async function run() {
  if (process.platform !== "linux") return { rows: [] };
  const origin = await serve((_request, response) => response.end(BODY));
  const gatewayWith = (rules) => [
    "gateway",
    { EDGEGATE: { origin: origin.url, policies: [{ name: "files", paths: ["/*"], key: "global", rules }] } },
  ];
  const entries = { slot: gatewayWith({ algorithm: "concurrency", limit: 10 }), rate: gatewayWith("1000000/hour") };
  const { slot, rate } = await withWorkers(entries, (workers) =>
    interleave({ slot: () => download(workers.slot), rate: () => download(workers.rate) }),
  ).finally(origin.stop);
  const work = "Gateway, a 20 MB download in a concurrency slot";
  return { rows: [row(work, "ms of CPU, beside one under a rate", slot.cpu, { other: rate.cpu, atMost: 3 })] };
}
