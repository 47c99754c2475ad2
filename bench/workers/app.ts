// What the two Workers share: the routes, and the counting of what is billed.
import { Hono } from "hono";

export const counts = { calls: 0, rows: 0, alarms: 0 };

/** Answers with the counts since the last time of asking. */
export function takeCounts() {
  const response = Response.json(counts);
  Object.assign(counts, { calls: 0, rows: 0, alarms: 0 });
  return response;
}

export function countCalls(target, method, name) {
  const real = target[method];
  target[method] = (...args) => {
    counts[name]++;
    return real.apply(target, args);
  };
}

/** `middlewareFor(limit, env)` limits by the route's `key` parameter, to `limit` an hour. */
export function appWith(middlewareFor) {
  const app = new Hono();
  for (const [path, limit] of [
    ["/open/:key", 1e9],
    ["/tight/:key", 100],
  ]) {
    let middleware;
    app.use(path, (c, next) => {
      middleware ??= middlewareFor(limit, c.env);
      return middleware(c, next);
    });
    app.get(path, (c) => c.text("ok"));
  }
  return app.get("/counts", takeCounts);
}
