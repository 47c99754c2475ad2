// Imports the entries that the arguments name, constructs everything, and prints which effects each step had.
import { registerHooks } from "node:module";

const WORKERS = "data:text/javascript,export class DurableObject {}; export function waitUntil() {}";
registerHooks({
  resolve: (name, context, next) => next(name === "cloudflare:workers" ? WORKERS : name, context),
});

const used = [];
for (const [owner, ...names] of [
  [globalThis, "setTimeout", "setInterval", "setImmediate", "fetch", "WebSocket", "Response", "Date"],
  [crypto, "getRandomValues", "randomUUID"],
  [console, "log", "info", "warn", "error"],
  [performance, "now"],
  [Math, "random"],
  [Date, "now"],
]) {
  for (const name of names) {
    const noting =
      (act) =>
      (...args) => {
        used.push(name);
        return name === "fetch" ? Promise.reject(new Error("No network.")) : act(...args);
      };
    owner[name] = new Proxy(owner[name], { apply: noting(Reflect.apply), construct: noting(Reflect.construct) });
  }
}

const globals = new Set(Object.getOwnPropertyNames(globalThis));
const report = { exports: {} };
const all = {};
for (const entry of process.argv.slice(2)) {
  const module = await import(entry);
  report.exports[entry] = Object.keys(module);
  Object.assign(all, module);
}
report.imported = used.splice(0);

const endpoint = { url: "https://store.invalid", token: "token" };
const stores = [
  all.memoryStore(),
  all.durableObjectStore({ idFromName() {} }),
  all.redisStore({ evalSha() {} }),
  all.sqliteStore({ exec() {}, prepare() {} }),
  all.casStore({ get() {}, set() {} }),
  all.upstashStore(endpoint),
  all.remoteStore(endpoint),
];
const rules = [
  "2/minute",
  { algorithm: "concurrency", limit: 1 },
  { limit: 9, calendar: "day", timeZone: "Asia/Tokyo" },
];
const limiters = stores.map((store) => {
  const limiter = new all.Limiter({ rules, store, onStoreError: "deny", onDecision: new all.Stats().record });
  new all.CallGate({ name: "mail", gateSize: "10m", frameStep: "1s", store });
  limiter.wrap(() => {});
  all.rateLimit({ limiter });
  all.withRateLimit(() => {}, { limiter });
  all.pacedFetch(limiter);
  return limiter;
});
all.createGateway();
all.createGateway({ origin: "demo", policies: [{ name: "site", paths: ["/*"], rules }] });
report.constructed = used.splice(0);
report.added = Object.getOwnPropertyNames(globalThis).filter((name) => !globals.has(name));

await limiters.at(-1).limit("key");
report.called = used.splice(0);
process.stdout.write(JSON.stringify(report));
