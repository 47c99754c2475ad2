// The real object store and GateObject, on a stand-in for the platform that counts what Cloudflare bills.
import { registerHooks } from "node:module";
import { delay } from "./clock.ts";
import { ROUND_TRIP_MS } from "./fleet.ts";

const PLATFORM = `export class DurableObject { constructor(ctx) { this.ctx = ctx; } }
  export function waitUntil() {}`;
/** Cloudflare drops an idle object from memory after this long. */
const IDLE_MS = 10_000;

registerHooks({
  resolve: (name, context, next) =>
    name === "cloudflare:workers"
      ? { url: `data:text/javascript,${encodeURIComponent(PLATFORM)}`, shortCircuit: true }
      : next(name, context),
});
const { GateObject } = await import("../../src/stores/durable/object.ts");
const { durableObjectStore } = await import("../../src/stores/durable/store.ts");

/** Returns the way to call one object. Each write, deletion and alarm that is set counts as a row. */
function openObject(counts) {
  const rows = new Map();
  let [object, usedAt, alarm] = [undefined, 0, undefined];
  function wake() {
    if (Date.now() - usedAt >= IDLE_MS) object = new GateObject({ storage });
    usedAt = Date.now();
    return object;
  }
  function ring() {
    alarm = undefined;
    counts.alarms++;
    wake().alarm();
  }
  const storage = {
    kv: {
      get: (name) => rows.get(name),
      put(name, value) {
        counts.rows++;
        rows.set(name, value);
      },
      delete(name) {
        if (rows.delete(name)) counts.rows++;
      },
    },
    async setAlarm(time) {
      counts.rows++;
      clearTimeout(alarm);
      alarm = setTimeout(ring, time - Date.now());
    },
    async deleteAlarm() {
      if (alarm) counts.rows++;
      clearTimeout(alarm);
      alarm = undefined;
    },
    async deleteAll() {
      counts.rows += rows.size;
      rows.clear();
    },
  };
  return {
    async applyCall(text) {
      counts.calls++;
      await delay(ROUND_TRIP_MS / 2);
      const reply = await wake().applyCall(text);
      await delay(ROUND_TRIP_MS / 2);
      return reply;
    },
  };
}

/** As `memoryFleet`, with batching, the refusal cache and clean-up. */
export function objectFleet() {
  const counts = { calls: 0, alarms: 0, rows: 0 };
  const objects = new Map();
  const getByName = (name) => objects.get(name) ?? objects.set(name, openObject(counts)).get(name);
  // One binding gives one store, so each instance has a binding of its own.
  return { counts, open: () => durableObjectStore({ idFromName: (name) => name, getByName }) };
}
