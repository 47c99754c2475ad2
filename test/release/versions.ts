// A release and today's code, side by side, and the ways in which a client of either reaches a gate.
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, beforeEach, describe, vi } from "vitest";
import { root } from "../package/project.ts";
import { skipRedis, startRedis } from "../support/redis.ts";
import { START, TOKENS } from "../support/stores.ts";
import { startUpstash } from "../support/upstash.ts";
import { control, startWorkerd } from "../support/workerd.ts";
import { buildRelease, inRelease, RELEASES, skipRelease } from "./build.ts";

const modulesOf = (release) => ({
  release: (name) => inRelease(release, "dist", `${name}.js`),
  today: (name) => join(root, "src", `${name}.ts`),
});

/** Today's exports, and those of the release that the running suite of `acrossVersions` is about. */
export const versions = { release: {}, today: {} };
export const OTHER = { release: "today", today: "release" };

async function loadVersions(release) {
  await buildRelease(release);
  for (const [version, pathOf] of Object.entries(modulesOf(release))) {
    const names = ["index", "stores/remote", "stores/upstash/index"];
    versions[version] = Object.assign({}, ...(await Promise.all(names.map((name) => import(pathOf(name))))));
  }
}

/** A deployment with the Workers of both versions, and the objects of one. */
export const deployment = (release, objects) => ({
  source: `import * as release from ${JSON.stringify(modulesOf(release).release("cloudflare"))};
    import * as today from ${JSON.stringify(modulesOf(release).today("cloudflare"))};
    import { bothWorkers } from "./test/release/worker.ts";
    export const GateObject = ${objects}.GateObject;
    export default bothWorkers({ release, today });`,
});

async function onWorkerd(release, open) {
  const worker = await startWorkerd({ ...deployment(release, "release"), vars: { EDGEGATE: {}, ...TOKENS } });
  let deployed = "release";
  const setClock = () => control(worker, "clock", { now: Date.now() });
  return {
    stop: worker.stop,
    setClock,
    open: (...args) => open(worker, ...args),
    async deploy(version) {
      if (version === deployed) return;
      deployed = version;
      await worker.deploy(deployment(release, version));
      await setClock();
    },
  };
}

// A repeated refusal would hide what the other version has just written.
const UNCACHED = { refusalCache: false };

const ROUTES = {
  async Redis() {
    const redis = await startRedis();
    const { url, token, stop } = await startUpstash(redis.port, { fakeClock: true });
    return {
      stop: () => Promise.all([stop(), redis.stop()]),
      open: (version) => versions[version].upstashStore({ url, token, ...UNCACHED }),
    };
  },
  "a Worker's binding": (release) =>
    onWorkerd(release, (worker, version) => ({
      async apply(gate, operations) {
        const { results, error } = await control(worker, "apply", { version, gate, operations, options: UNCACHED });
        if (error) throw new versions[version].StoreError(error.code, error.message);
        return results;
      },
    })),
  "a gateway": (release) =>
    onWorkerd(release, (worker, version, gateway) =>
      versions[version].remoteStore({
        url: `${worker.url}/${gateway}`,
        token: TOKENS.EDGEGATE_ADMIN_TOKEN,
        ...UNCACHED,
      }),
    ),
};

/**
 * Defines tests once for each release and each route to a gate, on real parts and a frozen clock that starts at START. `define` gets a rig:
 *
 * - `deploy(version)` restarts the objects, and the gateway, as that version on the same storage. Redis has no version:
 *   each client brings its own script. `deploy(version, gateway)` leaves the gateway at another version than its objects.
 * - `store(version)` and `limiter(version, options)` make a client of that version. Each test has a limiter name of its own.
 * - `setTime(ms)` and `advance(ms)` move `Date.now()` here and in the store.
 */
export function acrossVersions(define, { routes = Object.keys(ROUTES), releases = RELEASES } = {}) {
  for (const [release, route] of releases.flatMap((release) => routes.map((route) => [release, route]))) {
    describe.skipIf(skipRelease || (route === "Redis" && skipRedis))(`beside ${release}, through ${route}`, () => {
      let backend;
      let gateway;
      let tests = 0;
      const rig = {
        release,
        route,
        name: "",
        store: (version) => backend.open(version, gateway),
        limiter: (version, options) =>
          new versions[version].Limiter({ name: rig.name, store: rig.store(version), timeoutMs: 60_000, ...options }),
        async deploy(version, gatewayVersion = version) {
          gateway = gatewayVersion;
          await backend.deploy?.(version);
        },
        advance: (ms) => rig.setTime(Date.now() + ms),
        async setTime(now) {
          vi.setSystemTime(now);
          await backend.setClock?.();
        },
      };
      beforeAll(async () => {
        await loadVersions(release);
        backend = await ROUTES[route](release);
      });
      afterAll(() => backend?.stop());
      beforeEach(async () => {
        rig.name = `test${tests++}`;
        vi.useFakeTimers({ toFake: ["Date"] });
        await rig.setTime(START);
      });
      afterEach(() => vi.useRealTimers());
      define(rig);
    });
  }
}

/** What another process would hold of a value: a receipt in a queue, or a snapshot in a file. */
export const throughJson = (value) => JSON.parse(JSON.stringify(value));

/** A decision or state without the parts that differ from one run to the next. */
export function figuresOf({ receipt, ...figures }) {
  return receipt ? { ...figures, receipt: { cost: receipt.cost, at: receipt.at } } : figures;
}

/** How many calls pass now, one after another. */
export async function drain(limiter, key, options) {
  let passed = 0;
  while ((await limiter.limit(key, options)).allowed) passed++;
  return passed;
}
