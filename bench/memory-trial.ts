// One measurement of a memory store, in a fresh process: node --expose-gc memory-trial.ts <ours|options|peer> <keys> [frames]
import assert from "node:assert/strict";
import { RateLimiterMemory } from "rate-limiter-flexible";
import { Limiter, memoryStore } from "../src/index.ts";
import { filledRule } from "./frames.ts";
import { sized } from "./measure.ts";

const [who, keyCount, frames] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];
const [LIMIT, CALLS] = [1e9, Math.max(keyCount, sized(1_000_000))];
const keys = Array.from({ length: keyCount }, (_, n) => `user:${n}`);

function heapUsed() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

function open() {
  if (who === "peer") {
    const limiter = new RateLimiterMemory({ points: LIMIT, duration: 3600 });
    return [(key) => limiter.consume(key), "remainingPoints"];
  }
  const store = memoryStore();
  const { rule = `${LIMIT}/hour`, fill } = frames ? filledRule(frames) : {};
  if (fill) store.apply({ name: "default", key: keys[0] }, fill);
  const limiter = new Limiter({ rules: rule, store });
  const options = who === "options" ? { cost: 1 } : undefined;
  return [(key) => limiter.limit(key, options), "remaining"];
}

const [limit, remaining] = open();
for (let n = 0; n < 50_000; n++) await limit("warm");
const empty = heapUsed();
for (const key of keys) await limit(key);
const bytes = heapUsed() - empty;
const before = (await limit(keys[0]))[remaining];
const start = performance.now();
for (let n = 0; n < CALLS; n++) await limit(keys[n % keyCount]);
const seconds = (performance.now() - start) / 1000;
assert.equal(before - (await limit(keys[0]))[remaining], CALLS / keyCount + 1);
console.log(
  JSON.stringify({ rate: CALLS / seconds, nanos: (1e9 * seconds) / CALLS, bytes, bytesEach: bytes / keyCount }),
);
