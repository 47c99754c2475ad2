import { afterAll, afterEach, beforeAll, beforeEach, describe, vi } from "vitest";
import { memoryStore } from "../../src/index.ts";
import { gateText } from "../../src/stores/gate-text.ts";
import { remoteStore } from "../../src/stores/remote.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { skipRedis, startRedis } from "./redis.ts";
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
      async held(name) {
        const keys = await redis.command("KEYS", `edgegate:${name}:*`);
        return keys.filter((key) => !(front.expiries.get(key) <= Date.now())).length;
      },
    };
  },
  remote: () =>
    onWorkerd((worker, options) => remoteStore({ url: worker.url, token: TOKENS.EDGEGATE_ADMIN_TOKEN, ...options })),
};

/** Whether this is `npm run test:quick`, which starts no other program. */
const isQuick = process.env.MODE === "quick";

const isLeftOut = (kind) => (isQuick ? kind !== "memory" : kind === "upstash" && skipRedis);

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
