// A batch job against an LLM API, paced by requests and tokens together, in virtual time.
import assert from "node:assert/strict";
import { Limiter } from "../../src/index.ts";
import { once, row, sized } from "../measure.ts";
import { delay, inVirtualTime } from "../simulation/clock.ts";
import { memoryFleet } from "../simulation/fleet.ts";
import { fullestWindow } from "../simulation/replay.ts";
import { namedTrace } from "../simulation/traces.ts";

const [REQUESTS, TOKENS] = [500, 200_000];
const RULES = [`${REQUESTS}/minute`, { limit: TOKENS, window: "1m", unit: "tokens" }];
const ESTIMATED_OUTPUT = 2000;
/** The trace has no durations. A model starts after half a second, and then writes at one of these speeds. */
const FIRST_TOKEN_MS = 500;
const TOKENS_A_SECOND = [50, 100];

/** Queues every job at once, and returns when each was sent, with its real tokens. */
async function simulate(clock, jobs, speed) {
  const fleet = memoryFleet();
  const limiters = [0, 1, 2].map(() => new Limiter({ rules: RULES, store: fleet.open() }));
  const start = clock.now;
  const sent = [];
  let [finished, end] = [0, start];

  async function call({ promptTokens, outputTokens }, n) {
    const limiter = limiters[n % limiters.length];
    const decision = await limiter.wait("model", { cost: { tokens: promptTokens + ESTIMATED_OUTPUT } });
    assert.ok(decision.allowed, `call ${n} was refused: ${decision.reason}`);
    const tokens = promptTokens + outputTokens;
    sent.push({ at: clock.now, units: tokens });
    await delay(FIRST_TOKEN_MS + (1000 * outputTokens) / speed);
    await limiter.settle(decision, { tokens });
    finished++;
    end = clock.now;
  }

  jobs.forEach(call);
  await clock.runUntil(() => finished === jobs.length);
  return { sent, minutes: (end - start) / 60_000, calls: fleet.counts.calls };
}

async function rowsFor(label, jobs, speed) {
  const { sent, minutes, calls } = await inVirtualTime((clock) => simulate(clock, jobs, speed));
  const tokens = sent.reduce((sum, { units }) => sum + units, 0);
  const asRequests = sent.map(({ at }) => ({ at, units: 1 }));
  const work = `LLM batch: 1,500 calls of ${label}, 3 instances, answers at ${speed} tokens a second`;
  return [
    row(work, "most requests in any minute", once(fullestWindow(asRequests, 60_000)), { atMost: REQUESTS }),
    row(work, "most tokens in any minute", once(fullestWindow(sent, 60_000)), { atMost: TOKENS }),
    row(work, "minutes, beside the tokens over the rate", once(minutes), { other: once(tokens / TOKENS), atMost: 1.1 }),
    row(work, "store calls for each call, with its settlement", once(calls / jobs.length)),
  ];
}

export async function run({ traces }) {
  const { label, requests } = namedTrace("api-steady", traces);
  const jobs = requests.slice(0, sized(1500));
  const rows = [];
  for (const speed of TOKENS_A_SECOND) rows.push(...(await rowsFor(label, jobs, speed)));
  return { rows };
}
