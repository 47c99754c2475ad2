import { afterAll, afterEach, beforeAll, beforeEach, describe, vi } from "vitest";
import { memoryStore } from "../../src/index.ts";
import { casStore } from "../../src/stores/cas/index.ts";
import { gateText } from "../../src/stores/gate-text.ts";
import { redisStore } from "../../src/stores/redis/index.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { sqliteStore } from "../../src/stores/sqlite/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { casBackend } from "./cas.ts";
import { onFakeClock, skipRedis, startRedis } from "./redis.ts";
import { startUpstash } from "./upstash.ts";
import { control, startWorkerd } from "./workerd.ts";

/** A Monday at midnight UTC, far enough ahead that no real alarm comes due. */
export const START = Date.UTC(2046, 0, 1);
export const TOKENS = { EDGEGATE_TOKEN: "test-token", EDGEGATE_ADMIN_TOKEN: "test-admin-token" };

async function onWorkerd(open) {
  const worker = await startWorkerd({ vars: { EDGEGATE: {}, ...TOKENS } });
  const seen = new Set();
  return {
    worker,
    stop: worker.stop,
    setTime: (now) => control(worker, "clock", { now }),
    open(options) {
      const store = open(worker, options);
      return { kind: store.kind, apply: (gate, ...rest) => seen.add(gateText(gate)) && store.apply(gate, ...rest) };
    },
    async held(name) {
      const gates = [...seen].filter((gate) => gate.split(":")[0] === name);
      let held = 0;
      for (const gate of gates) {
        const { alarm } = await control(worker, "inspect", { gate });
        if (alarm !== null && alarm <= Date.now()) await control(worker, "alarm", { gate });
        const after = await control(worker, "inspect", { gate });
        if (after.alarm !== null || Object.keys(after.rows).length > 0) held++;
      }
      return held;
    },
  };
}

async function heldInRedis(redis, expiries, name) {
  const keys = await redis.command("KEYS", `edgegate:${name}:*`);
  return keys.filter((key) => !(expiries.get(key) <= Date.now())).length;
}

const BACKENDS = {
  async memory() {
    const store = memoryStore();
    return { begin: store.clear, open: () => store, held: () => store.size };
  },
  "durable-object": () =>
    onWorkerd((worker, options) => ({
      kind: "durable-object",
      apply: (gate, operations) => control(worker, "apply", { gate, operations, options }),
    })),
  async upstash() {
    const redis = await startRedis();
    const front = await startUpstash(redis.port, { fakeClock: true });
    return {
      redis,
      front,
      stop: () => Promise.all([front.stop(), redis.stop()]),
      open: (options) => upstashStore({ url: front.url, token: front.token, ...options }),
      held: (name) => heldInRedis(redis, front.expiries, name),
    };
  },
  async redis() {
    const redis = await startRedis();
    const { Redis } = await import("ioredis");
    const client = new Redis(redis.port, "127.0.0.1");
    const { run, expiries } = await onFakeClock((...command) => client.call(...command));
    const sending =
      (name) =>
      async (...args) => {
        const reply = await run(name, ...args);
        return reply instanceof Error ? Promise.reject(reply) : reply;
      };
    return {
      redis,
      stop: () => client.quit().then(redis.stop),
      open: (options) => redisStore({ sendCommand() {}, eval: sending("EVAL"), evalsha: sending("EVALSHA") }, options),
      held: (name) => heldInRedis(redis, expiries, name),
    };
  },
  async sqlite() {
    const database = new (await import("node:sqlite")).DatabaseSync(":memory:");
    const open = () => sqliteStore({ exec: (sql) => database.exec(sql), prepare: (sql) => database.prepare(sql) });
    return {
      open,
      stop: () => database.close(),
      async held(name) {
        // Any call deletes what has expired.
        await open().apply({ name: "other" }, [], 60_000);
        return database.prepare("SELECT DISTINCT gate FROM edgegate WHERE gate GLOB ?").all(`edgegate:${name}:*`)
          .length;
      },
    };
  },
  async cas() {
    const backend = casBackend();
    // A backend cannot delete, so an empty gate stays for a second.
    const isHeld = ({ value, expires }) => expires > Date.now() && !/^\{"gate":"v1,\d+,end"\}$/.test(value);
    return {
      open: (options) => casStore({ ...backend }, options),
      held: (name) =>
        [...backend.entries].filter(([key, entry]) => key.startsWith(`edgegate:${name}:`) && isHeld(entry)).length,
    };
  },
  remote: () =>
    onWorkerd((worker, options) => remoteStore({ url: worker.url, token: TOKENS.EDGEGATE_ADMIN_TOKEN, ...options })),
};

/** Whether this is `npm run test:quick`, which starts no other program. */
const isQuick = process.env.MODE === "quick";

const isLeftOut = (kind) => (isQuick ? kind !== "memory" : ["upstash", "redis"].includes(kind) && skipRedis);

/**
 * Defines tests once for each store, on real parts and a frozen clock that starts at START. `define` gets a rig:
 *
 * - `store`, `open(options)` for a further client, and `name()` for a limiter name that no other test has;
 * - `setTime(ms)` and `advance(ms)`, which move `Date.now()` here and in the store; timers stay real;
 * - `held(name)`: how many of that limiter's gates the store still holds, once due alarms have run;
 * - `backend`: the `worker`, or the `redis` and its `front`.
 */
export function onEveryStore(define, kinds = Object.keys(BACKENDS)) {
  for (const kind of kinds) {
    describe.skipIf(isLeftOut(kind))(`on the ${kind} store`, () => {
      let names = 0;
      const rig = {
        kind,
        name: () => `test${names++}`,
        open: (options) => rig.backend.open(options),
        held: (name) => rig.backend.held(name),
        advance: (ms) => rig.setTime(Date.now() + ms),
        async setTime(now) {
          if (now === rig.now) return;
          rig.now = now;
          vi.setSystemTime(now);
          await rig.backend.setTime?.(now);
        },
      };
      beforeAll(async () => {
        rig.backend = await BACKENDS[kind]();
      });
      afterAll(() => rig.backend?.stop?.());
      beforeEach(async () => {
        vi.useFakeTimers({ toFake: ["Date"] });
        rig.now = undefined;
        await rig.setTime(START);
        rig.backend.begin?.();
        rig.store = rig.open();
      });
      afterEach(() => vi.useRealTimers());
      define(rig);
    });
  }
}
