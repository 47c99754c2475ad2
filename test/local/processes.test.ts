// Twenty isolates in four workerd processes, each of which is killed and started again every 30 s of the test's clock.
// A fifth is their store. MINUTES=60 runs the whole hour.
import { afterAll, beforeAll, expect, test } from "vitest";
import { Limiter } from "../../src/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { seeded } from "../support/random.ts";
import { START, TOKENS } from "../support/stores.ts";
import { control, startWorkerd } from "../support/workerd.ts";

const MINUTES = Number(process.env.MINUTES ?? 12);
const [PROCESSES, ISOLATES_EACH, LIFE_MS] = [4, 5, 30_000];
const OPTIONS = { name: "site", rules: "1000/hour", local: { slack: 10 }, timeoutMs: 600_000 };

const source = `
  import { waitUntil } from "cloudflare:workers";
  import { Limiter } from "./src/index.ts";
  import { remoteStore } from "./src/stores/remote.ts";
  const limiters = [];
  export default {
    async fetch(request, env) {
      const { isolate, key, now } = await request.json();
      Date.now = () => now;
      const store = remoteStore({ url: env.STORE, token: env.TOKEN, waitUntil });
      limiters[isolate] ??= new Limiter({ ...env.OPTIONS, store: { apply: (...args) => store.apply(...args) } });
      return Response.json((await limiters[isolate].limit(key)).allowed);
    },
  };`;

const random = seeded(1);
let [store, processes, now] = [undefined, [], START];

beforeAll(async () => {
  store = await startWorkerd({ vars: { EDGEGATE: {}, ...TOKENS } });
  await control(store, "clock", { now });
  const vars = { STORE: store.url, TOKEN: TOKENS.EDGEGATE_TOKEN, OPTIONS };
  processes = await Promise.all(Array.from({ length: PROCESSES }, () => startWorkerd({ source, vars, objects: {} })));
});
afterAll(() => Promise.all([store, ...processes].map((worker) => worker?.stop())));

/** Moves the clock on, restarts the process whose life has ended, and asks one isolate at random. */
async function isAllowedAfter(gapMs, key) {
  const turnAt = (time) => Math.floor((time * PROCESSES) / LIFE_MS);
  now += gapMs;
  if (turnAt(now) !== turnAt(now - gapMs)) {
    const dying = processes[turnAt(now) % PROCESSES];
    await dying.kill();
    await Promise.all([dying.start(), control(store, "clock", { now })]);
  }
  const body = JSON.stringify({ isolate: random.int(1, ISOLATES_EACH), key, now });
  const headers = { connection: "close" };
  return (await random.pick(processes).fetch("/", { method: "POST", body, headers })).json();
}

async function passing(calls, gapMs, key) {
  let passed = 0;
  for (let n = 0; n < calls; n++) if (await isAllowedAfter(gapMs, key)) passed++;
  return passed;
}

test("a blocked client is served only until the isolates have checked in", async () => {
  await passing(100, 100, "visitor");
  const admin = remoteStore({ url: store.url, token: TOKENS.EDGEGATE_ADMIN_TOKEN });
  await new Limiter({ ...OPTIONS, store: admin }).block("blocked", "1d");
  // An isolate that had been idle may allow one more call, so the second 15 s are not yet held to none.
  const early = await passing(300, 100, "blocked");
  expect([early < 120, await passing(900, 100, "blocked")]).toEqual([true, 0]);
}, 600_000);

test("of ten times 1,000 an hour, at most 1,500 pass", async () => {
  const passed = await passing((MINUTES * 60_000) / 360, 360, "flooder");
  expect(passed).toBeGreaterThanOrEqual(950);
  expect(passed).toBeLessThanOrEqual(1500);
}, 1_800_000);
