// Each version's gateway under /<version>/, and under /__test/ the clock and each version's object store.

// Objects share this isolate, and so this clock.
let now = 0;
Date.now = () => now;

export function bothWorkers(versions) {
  const gateways = { release: versions.release.createGateway(), today: versions.today.createGateway() };
  const routes = {
    clock(given) {
      now = given.now;
    },
    async apply({ version, gate, operations, options }, env) {
      try {
        return {
          results: await versions[version].durableObjectStore(env.GATES, options).apply(gate, operations, 60_000),
        };
      } catch ({ code, message }) {
        return { error: { code, message } };
      }
    },
  };
  return {
    async fetch(request, env, context) {
      const { origin, pathname } = new URL(request.url);
      const [, first, ...rest] = pathname.split("/");
      if (first === "__test") return Response.json((await routes[rest[0]](await request.json(), env)) ?? null);
      return gateways[first].fetch(new Request(`${origin}/${rest.join("/")}`, request), env, context);
    },
  };
}
