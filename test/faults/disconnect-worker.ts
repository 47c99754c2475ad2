// Each call to a store passes through the test's server at HOLD, which keeps it in flight for as long as it likes.
import { waitUntil } from "cloudflare:workers";
import { durableObjectStore, GateObject as RealObject } from "../../src/cloudflare.ts";
import { Limiter } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";

export class GateObject extends RealObject {
  async applyCall(text) {
    await fetch(this.env.HOLD);
    return super.applyCall(text);
  }
}

let stores;
let arrived = 0;

export default {
  async fetch(request, env) {
    const { store, key, timeoutMs } = Object.fromEntries(new URL(request.url).searchParams);
    if (!store) return Response.json(arrived);
    const endpoint = { url: env.HOLD, token: env.TOKEN };
    stores ??= {
      "durable-object": durableObjectStore(env.GATES),
      upstash: upstashStore({ ...endpoint, waitUntil }),
      "upstash without waitUntil": upstashStore(endpoint),
    };
    arrived++;
    const limiter = new Limiter({ rules: "100/hour", store: stores[store], timeoutMs: +timeoutMs });
    return Response.json(await limiter.limit(key).catch(({ code }) => ({ code })));
  },
};
