// Several instances in one Worker: each has a store object of its own over the real objects.
import { durableObjectStore } from "../../src/cloudflare.ts";
import { Limiter } from "../../src/index.ts";

export { GateObject } from "../../src/cloudflare.ts";

const stores = new Map();
let arrived = 0;

export default {
  async fetch(request, env) {
    if (request.method === "GET") return Response.json(arrived);
    const { instance, method, options, call } = await request.json();
    const real = durableObjectStore(env.GATES);
    if (!stores.has(instance)) stores.set(instance, { apply: (...args) => real.apply(...args) });
    arrived++;
    const limiter = new Limiter({ ...options, store: stores.get(instance) });
    if (method !== "run") return Response.json(await limiter[method]("k", call));
    return Response.json(await limiter.run("k", (decision) => scheduler.wait(5).then(() => decision), call));
  },
};
