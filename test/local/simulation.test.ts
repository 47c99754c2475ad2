import { expect, test } from "vitest";
import { inVirtualTime } from "../../bench/simulation/clock.ts";
import { Limiter, memoryStore, StoreError } from "../../src/index.ts";
import { seeded } from "../support/random.ts";
import { excess } from "./guarantees.ts";

const SEEDS = Number(process.env.SEEDS ?? 4);
const DURATION_MS = 16_000;

const RULES = {
  frames: [{ limit: 200, window: "2000ms", step: "100ms" }],
  "frames with a frameLimit": [{ limit: 300, window: "4000ms", step: "1000ms", frameLimit: 120 }],
  "sliding-log": [{ algorithm: "sliding-log", limit: 200, window: "2000ms" }],
  "fixed-window": [{ algorithm: "fixed-window", limit: 200, window: "2000ms" }],
  "sliding-counter": [{ algorithm: "sliding-counter", limit: 200, window: "2000ms" }],
  "token-bucket": [{ algorithm: "token-bucket", limit: 100, window: "1000ms", burst: 200 }],
  gcra: [{ algorithm: "gcra", limit: 70, window: "1000ms", burst: 120 }],
  "three rules": [
    { limit: 500, window: "6000ms" },
    { algorithm: "fixed-window", limit: 250, window: "1500ms" },
    { algorithm: "token-bucket", limit: 120, window: "1000ms", burst: 160 },
  ],
};

/** An instance whose clock is wrong, and whose requests and replies are slow, lost, or held up by a freeze. */
function startInstance({ random, shared, sleep }, options) {
  const skew = random.int(-3_600_000, 3_600_000);
  const instance = { frozenUntil: 0, isDead: false };
  async function travel() {
    await sleep(random.chance(0.03) ? random.int(200, 1500) : random.int(1, 20));
    while (Date.now() < instance.frozenUntil) await sleep(instance.frozenUntil - Date.now());
    if (instance.isDead || random.chance(0.03)) throw new StoreError("unavailable", "It was lost.");
  }
  async function apply(gate, operations) {
    await travel();
    const results = shared.apply(gate, operations);
    await travel();
    return results;
  }
  const store = { apply, now: () => Date.now() + skew };
  instance.limiter = new Limiter({ ...options, store, priorities: { low: 0.3 }, onStoreError: "deny" });
  return instance;
}

/** Makes one call, and notes it if it is allowed and not refunded. */
async function makeCall({ random, sleep }, instance, allowed) {
  const cost = random.chance(0.2) ? random.int(2, 4) : 1;
  const decision = await instance.limiter.limit("k", { cost, priority: random.chance(0.1) ? "low" : undefined });
  if (!decision.allowed) return;
  const call = { time: decision.local ? Date.now() : decision.receipt.at, cost, isLocal: decision.local };
  allowed.push(call);
  if (!random.chance(0.05)) return;
  await sleep(random.int(1, 400));
  call.cost = 0;
  await instance.limiter.refund(decision);
}

/** Quiet spells, ordinary load and floods follow each other on several instances. */
function simulate(seed, options) {
  return inVirtualTime(async (clock) => {
    const random = seeded(seed);
    const onTime = setTimeout;
    const world = { random, shared: memoryStore(), sleep: (ms) => new Promise((resolve) => onTime(resolve, ms)) };
    // The limiter's own timers are sometimes late, as after a freeze.
    globalThis.setTimeout = (callback, ms) => onTime(callback, random.chance(0.2) ? ms + random.int(1, 5000) : ms);
    const instances = Array.from({ length: random.int(2, 8) }, () => startInstance(world, options));
    const allowed = [];
    let [gapMs, burst] = [10, 1];
    for (
      const end = clock.now + DURATION_MS;
      clock.now < end;
      await clock.advanceTo(clock.now + random.int(1, gapMs))
    ) {
      if (random.chance(gapMs / 2000)) [gapMs, burst] = [random.pick([10, 20, 40, 200]), random.pick([1, 1, 3, 12])];
      const place = random.int(0, instances.length - 1);
      const instance = instances[place];
      if (random.chance(0.004)) instance.frozenUntil = clock.now + random.int(100, 3000);
      if (random.chance(0.002)) {
        instance.isDead = true;
        instances[place] = startInstance(world, options);
      }
      if (instance.isDead || clock.now < instance.frozenUntil) continue;
      for (let n = random.int(1, burst); n > 0; n--) makeCall(world, instance, allowed);
    }
    await clock.advanceTo(clock.now + 8000);
    return { allowed: allowed.sort((a, b) => a.time - b.time), alive: instances.length };
  });
}

for (const slack of [0, 6]) {
  const promise = slack ? "by more than the slack of the instances that are alive at once" : "at all";
  test.for(Object.keys(RULES))(
    `whatever is lost, late, frozen or dead, %s is not exceeded ${promise}`,
    async (name) => {
      let [all, local] = [0, 0];
      for (let seed = 1; seed <= SEEDS; seed++) {
        const { allowed, alive } = await simulate(seed, { rules: RULES[name], local: { slack } });
        for (const rule of RULES[name])
          expect(excess(allowed, rule), `seed ${seed}`).toBeLessThanOrEqual(slack * alive);
        all += allowed.length;
        local += allowed.filter(({ isLocal }) => isLocal).length;
      }
      // The guarantee would be no feat if little had been allowed, or the store had decided it all.
      expect(all / SEEDS).toBeGreaterThan(400);
      expect(local / all).toBeGreaterThan(0.08);
    },
  );
}
