// Ordinary traffic on bare workerd: 200 clients, each with a key of its own, through the middleware and the gateway.
import { loadAllowed, withWorkers } from "../load.ts";
import { interleave, row, sized } from "../measure.ts";

const CLIENTS = 200;
const pathOf = (n) => `/open/${n % CLIENTS}`;
const addressOf = (n) => `192.0.2.${n % CLIENTS}`;

function gatewayWith(policies, vars) {
  const named = policies.map((own, n) => ({ name: `policy${n}`, paths: ["/*"], rules: "1000000000/hour", ...own }));
  return ["gateway", { EDGEGATE: { origin: "demo", timeoutMs: 60_000, policies: named }, ...vars }];
}

const ORIGIN = { ORIGIN: 'export default { fetch: () => new Response("ok") };' };
/** What the manual recommends for a whole site. */
const SITE = {
  origin: "service:ORIGIN",
  activity: true,
  timeoutMs: 60_000,
  policies: [{ name: "site", paths: ["/*"], rules: "1000000000/hour", local: { slack: 10 } }],
};

function throughput() {
  const entries = {
    peer: ["peer"],
    exact: ["edgegate"],
    local: ["edgegate", { LOCAL: true }],
    bare: ["bare"],
    gateway: gatewayWith([{}]),
    gatewayLocal: gatewayWith([{ local: true }]),
    gatewayOfThree: gatewayWith([{}, {}, {}]),
    site: ["gateway", { EDGEGATE: SITE }, ORIGIN],
    passThrough: ["pass-through", {}, ORIGIN],
  };
  const send = (worker, total) => loadAllowed(worker, 64, sized(total), pathOf, addressOf);
  /** Grants end while the others take their turns, so these first get 20 requests from each client. */
  const whenBusy = (worker, total) => send(worker, 20 * CLIENTS).then(() => send(worker, total));
  return withWorkers(entries, (workers) =>
    interleave({
      peer: () => send(workers.peer, 2000),
      exact: () => send(workers.exact, 2000),
      local: () => whenBusy(workers.local, 12_000),
      bare: () => send(workers.bare, 8000),
      gateway: () => send(workers.gateway, 1400),
      gatewayLocal: () => whenBusy(workers.gatewayLocal, 6000),
      gatewayOfThree: () => send(workers.gatewayOfThree, 400),
      site: () => whenBusy(workers.site, 8000),
      passThrough: () => send(workers.passThrough, 8000),
    }),
  );
}

function latency() {
  const slow = { STORE_MS: "50" };
  const entries = {
    one: gatewayWith([{}], slow),
    three: gatewayWith([{}, {}, {}], slow),
    withGlobal: gatewayWith([{}, {}, { key: "global" }], slow),
  };
  return withWorkers(entries, (workers) => {
    const contender = (name) => [name, () => loadAllowed(workers[name], 1, 7, pathOf, () => addressOf(0))];
    return interleave(Object.fromEntries(Object.keys(workers).map(contender)));
  });
}

export async function run() {
  const rates = await throughput();
  const waits = await latency();
  const speed = (work, { rate }, more) =>
    row(work, "requests a second", rate, { other: rates.peer.rate, chart: true, ...more });
  const wait = (work, { latency }) =>
    row(`Gateway, ${work}, 50 ms store`, "median ms, beside one policy", latency, {
      other: waits.one.latency,
      atMost: 1.3,
    });
  const LOCAL = "Hono, 200 clients, `local`";
  return {
    rows: [
      speed(LOCAL, rates.local, { atLeast: 5 }),
      row(LOCAL, "object calls for each decision", rates.local.calls),
      row(LOCAL, "requests a second, beside no limiter", rates.local.rate, { other: rates.bare.rate }),
      speed("Hono, 200 clients, exact", rates.exact, { atLeast: 1 }),
      speed("Gateway, 200 clients, `local`", rates.gatewayLocal),
      row("Gateway, 200 clients, slack and activity", "requests a second, beside a pass-through", rates.site.rate, {
        other: rates.passThrough.rate,
        atLeast: 0.6,
      }),
      speed("Gateway, 200 clients, exact", rates.gateway),
      speed("Gateway, 200 clients, three exact policies", rates.gatewayOfThree, { chart: false }),
      wait("three policies", waits.three),
      wait("two policies and a global one", waits.withGlobal),
    ],
  };
}
