// The gateway and the real GateObject, with routes under /__test/ to set the clock and to look inside.
import { createGateway, durableObjectStore, GateObject as RealObject } from "../../src/cloudflare.ts";

// Objects share this isolate, and so this clock and these counts.
const realNow = Date.now;
let fakeNow;
Date.now = () => fakeNow ?? realNow();
let counts = {};
const points = [];
let changedVars;
/** Gateways that know nothing of each other, by name, and the one that gets the requests. */
const isolates = new Map();
let isolate;

function count(name) {
  counts[name] = (counts[name] ?? 0) + 1;
}

function countCalls(target, method, name) {
  const real = target[method].bind(target);
  target[method] = (...args) => {
    count(name);
    return real(...args);
  };
}

export class GateObject extends RealObject {
  constructor(ctx, env) {
    super(ctx, env);
    countCalls(ctx.storage.kv, "put", "rows");
    countCalls(ctx.storage.kv, "delete", "rows");
    countCalls(ctx.storage, "setAlarm", "alarms");
  }

  applyCall(text) {
    count("calls");
    return super.applyCall(text);
  }

  /** The runtime's alarms keep real time, so under a fake clock only a test runs them. */
  async alarm() {
    if (fakeNow === undefined) await super.alarm();
  }

  async runAlarm() {
    await this.ctx.storage.deleteAlarm();
    await super.alarm();
  }

  async inspect() {
    return { rows: Object.fromEntries(this.ctx.storage.kv.list()), alarm: await this.ctx.storage.getAlarm() };
  }

  async overwrite(rows) {
    for (const [name, value] of Object.entries(rows)) this.ctx.storage.kv.put(name, value);
  }

  evict() {
    this.ctx.abort("evicted");
  }
}

const evict = (stub) => stub.evict().catch(() => {});

const routes = {
  /** Freezes the clock at `now`; without it, returns to real time. */
  clock({ now }) {
    fakeNow = now;
  },
  /** Replaces some variables under the running isolate. */
  vars(vars) {
    changedVars = vars;
  },
  /** Sends the requests that follow to another gateway on the same objects. */
  isolate({ name }, { GATES }) {
    const own = GATES && { idFromName: (id) => GATES.idFromName(id), getByName: (id) => GATES.getByName(id) };
    isolate = isolates.get(name) ?? { gateway: createGateway(), GATES: own };
    isolates.set(name, isolate);
  },
  apply: ({ gate, operations, options }, env) => durableObjectStore(env.GATES, options).apply(gate, operations, 60_000),
  /** The object calls, rows written and alarms set since the last time of asking. */
  counts() {
    const seen = { calls: 0, rows: 0, alarms: 0, ...counts };
    counts = {};
    return seen;
  },
  /** The metrics points written since the last time of asking. */
  points: () => points.splice(0),
  inspect: ({ gate }, env) => env.GATES.getByName(gate).inspect(),
  alarm: ({ gate }, env) => env.GATES.getByName(gate).runAlarm(),
  evict: ({ gate }, env) => evict(env.GATES.getByName(gate)),
  async overwrite({ gate, rows }, env) {
    await env.GATES.getByName(gate).overwrite(rows);
    await evict(env.GATES.getByName(gate));
  },
};

const gateway = createGateway();
// workerd has no local Analytics Engine.
const dataset = { writeDataPoint: (point) => points.push(point) };

export default {
  async fetch(request, bound, context) {
    const env = changedVars ? { ...bound, ...changedVars } : bound;
    const name = /^\/__test\/(\w+)$/.exec(new URL(request.url).pathname)?.[1];
    if (!name && isolate) return isolate.gateway.fetch(request, { ...env, GATES: isolate.GATES }, context);
    if (!name) return gateway.fetch(request, env.WITH_METRICS ? { ...env, EDGEGATE_METRICS: dataset } : env, context);
    try {
      return Response.json((await routes[name](await request.json(), env)) ?? null);
    } catch (error) {
      return new Response(`${error.stack}\n${error.cause ?? ""}`, { status: 500 });
    }
  },
};
