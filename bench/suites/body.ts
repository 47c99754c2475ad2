// What bodies cost the gateway: a large download in a concurrency slot, and a form that comes a byte at a time.
import assert from "node:assert/strict";
import { once as heard } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { serve } from "../../test/support/server.ts";
import { withWorkers } from "../load.ts";
import { interleave, once, row, sized } from "../measure.ts";

const BODY = Buffer.alloc(sized(20_000_000));
const DOWNLOADS = 5;

/** The time that a process's main thread has run. Only Linux tells it this finely. */
const cpuMs = (pid) => Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10) / 1e6;

async function download(worker) {
  const before = cpuMs(worker.pid);
  for (let n = 0; n < DOWNLOADS; n++) assert.equal((await (await worker.fetch("/")).bytes()).length, BODY.length);
  return { cpu: (cpuMs(worker.pid) - before) / DOWNLOADS };
}

const peakMb = (pid) => /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1024;

async function postByBytes({ url }, form) {
  const sent = request(url, { method: "POST", agent: false, headers: { "cf-connecting-ip": "192.0.2.1" } });
  for (const letter of form) sent.write(letter);
  assert.equal((await heard(sent.end(), "response"))[0].resume().statusCode, 200);
}

async function trickleRow() {
  const origin = await serve((incoming, response) => incoming.resume().on("end", () => response.end()));
  const policies = [{ name: "login", paths: ["/*"], key: "body:email", rules: "10/hour" }];
  const growth = await withWorkers(
    { login: ["gateway", { EDGEGATE: { origin: origin.url, policies } }] },
    async ({ login }) => {
      await postByBytes(login, "email=ann");
      const before = peakMb(login.pid);
      await postByBytes(login, `email=ann&note=${"x".repeat(sized(20_000))}`);
      return peakMb(login.pid) - before;
    },
  ).finally(origin.stop);
  return row("Gateway, a 20 KB form sent a byte at a time", "MB more memory", once(growth), { atMost: 5 });
}

async function downloadRow() {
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
  return row(work, "ms of CPU, beside one under a rate", slot.cpu, { other: rate.cpu, atMost: 3, shown: true });
}

export async function run() {
  return { rows: process.platform === "linux" ? [await downloadRow(), await trickleRow()] : [] };
}
