// What `llm` costs a long stream of events, in the gateway's CPU and in memory.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setImmediate, setTimeout } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { withRateLimit } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { llm } from "../../src/llm/index.ts";
import { bodyOf, serve } from "../../test/support/server.ts";
import { withWorkers } from "../load.ts";
import { interleave, once, row, sized } from "../measure.ts";

const EVENTS = sized(10_000);
const PATH = "/v1/chat/completions";
const CALL = { method: "POST", body: JSON.stringify({ model: "gpt-5", stream: true, messages: [] }) };
const HEADERS = { "content-type": "text/event-stream" };
const RULES = { limit: 1e12, window: "1h", unit: "tokens" };

/** About 330 bytes, as OpenAI's are. */
function event(choices, usage = null) {
  const about = { id: "chatcmpl-0123456789abcdefghijklmnopqrs", object: "chat.completion.chunk", created: 1800000000 };
  const model = { model: "gpt-5-2025-08-07", service_tier: "default", system_fingerprint: "fp_0123456789" };
  return `data: ${JSON.stringify({ ...about, ...model, choices, usage, obfuscation: "abcde" })}\n\n`;
}
const WORD = Buffer.from(event([{ index: 0, delta: { content: " word" }, logprobs: null, finish_reason: null }]));
const END = Buffer.from(`${event([], { prompt_tokens: 9, completion_tokens: EVENTS })}data: [DONE]\n\n`);

/** The time that a process's main thread has run. Only Linux tells it this finely. */
const cpuMs = (pid) => Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"), 10) / 1e6;

/** How the origin writes its events, and in how many streams at once. */
const PACES = {
  "written one by one": {
    streams: 1,
    write(source, count) {
      for (let n = 0; n < count; n++) source.write(WORD);
    },
  },
  "written in one piece": {
    streams: 1,
    write: (source, count) => source.write(Buffer.concat(Array(count).fill(WORD))),
  },
  "as 20 streams of 100 a second": {
    streams: 20,
    async write(source, count) {
      for (let n = 0; n < count; n++) await setTimeout(10, source.write(WORD));
    },
  },
};

async function stream(worker, pace) {
  const { streams } = PACES[pace];
  const before = cpuMs(worker.pid);
  const call = async () => (await worker.fetch(PATH, { ...CALL, headers: { "x-pace": pace } })).bytes();
  const bodies = await Promise.all(Array.from({ length: streams }, call));
  assert.ok(Buffer.concat(bodies).length > EVENTS * WORD.length);
  return { cpu: cpuMs(worker.pid) - before };
}

async function cpuRows() {
  const origin = await serve(async (request, source) => {
    const { streams, write } = PACES[request.headers["x-pace"]];
    await bodyOf(request);
    await write(source.writeHead(200, HEADERS), EVENTS / streams);
    source.end(END);
  });
  const policyWith = (more) => ({ name: "llm", paths: ["/*"], key: "global", rules: RULES, ...more });
  const gatewayWith = (more) => ["gateway", { EDGEGATE: { origin: origin.url, policies: [policyWith(more)] } }];
  const entries = { metered: gatewayWith({ llm: true }), plain: gatewayWith({ cost: { tokens: 1 } }) };
  const rows = [];
  await withWorkers(entries, async (workers) => {
    for (const pace of Object.keys(PACES)) {
      const { metered, plain } = await interleave({
        metered: () => stream(workers.metered, pace),
        plain: () => stream(workers.plain, pace),
      });
      const work = `Gateway, 10,000 events under \`llm\`, ${pace}`;
      rows.push(row(work, "ms of CPU, beside none", metered.cpu, { other: plain.cpu, atMost: 2, shown: true }));
    }
  }).finally(origin.stop);
  return rows;
}

/** The kilobytes that a stream holds after its last event, beyond those that it held after a tenth of them. */
async function growth(count) {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const held = [];
  let sent = 0;
  async function pull(queue) {
    if (sent === count / 10 || sent === count) {
      await setImmediate();
      for (const _ of [1, 2]) collect();
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      held.push(heapUsed + arrayBuffers);
    }
    queue.enqueue(Buffer.from(sent++ < count ? WORD : END));
    if (sent > count) queue.close();
  }
  const model = () => new Response(new ReadableStream({ pull }), { headers: HEADERS });
  const handler = withRateLimit(model, { limiter: new Limiter({ rules: RULES }), key: "all", llm: llm() });
  await (await handler(new Request(`http://localhost${PATH}`, CALL))).body.pipeTo(new WritableStream());
  return Math.max(0, held[1] - held[0]) / 1000;
}

export async function run() {
  const work = "Middleware on Node, a stream under `llm`";
  const memory = row(work, "KB gained from event 10,000 to 100,000", once(await growth(10 * EVENTS)), { atMost: 1000 });
  return { rows: [...(process.platform === "linux" ? await cpuRows() : []), memory] };
}
