// Ordinary traffic on bare workerd: 200 clients, each with a key of its own, through the middleware and the gateway.
import { loadAllowed, withWorkers } from "../load.ts";
import { interleave, row, sized } from "../measure.ts";

const CLIENTS = 200;
const pathOf = (n) => `/open/${n % CLIENTS}`;
const addressOf = (n) => `192.0.2.${n % CLIENTS}`;
const send = (worker, total) => loadAllowed(worker, 64, sized(total), pathOf, addressOf);

function gatewayWith(policies, vars) {
  const named = policies.map((own, n) => ({ name: `policy${n}`, paths: ["/*"], rules: "1000000000/hour", ...own }));
  return ["gateway", { EDGEGATE: { origin: "demo", timeoutMs: 60_000, policies: named }, ...vars }];
}

function throughput() {
  const entries = {
    peer: ["peer"],
    exact: ["edgegate"],
    local: ["edgegate", { LOCAL: true }],
    bare: ["bare"],
    gateway: gatewayWith([{}]),
    gatewayLocal: gatewayWith([{ local: true }]),
    gatewayOfThree: gatewayWith([{}, {}, {}]),
  };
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
    }),
  );
}

/** A whole site under slack, beside a proxy that limits nothing. The turns are short, so the load on it is a steady one. */
function site() {
  const services = { ORIGIN: 'export default { fetch: () => new Response("ok") };' };
  const policies = [{ name: "site", paths: ["/*"], rules: "1000000000/hour", local: { slack: 10 } }];
  const EDGEGATE = { origin: "service:ORIGIN", activity: true, timeoutMs: 60_000, policies };
  const entries = { gateway: ["gateway", { EDGEGATE }, services], passThrough: ["pass-through", {}, services] };
  return withWorkers(entries, ({ gateway, passThrough }) =>
    interleave({ gateway: () => send(gateway, 12_000), passThrough: () => send(passThrough, 12_000) }),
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
  const { gateway, passThrough } = await site();
  const waits = await latency();
  const speed = (work, { rate }, more) =>
    row(work, "requests a second", rate, { other: rates.peer.rate, chart: true, ...more });
  const wait = (work, { latency }) =>
    row(`Gateway, ${work}, 50 ms store`, "median ms, beside one policy", latency, {
      other: waits.one.latency,
      atMost: 1.3,
    });
  const LOCAL = "Hono, 200 clients, `local`";
  const SITE = "Gateway, 200 clients, slack and activity";
  return {
    rows: [
      speed(LOCAL, rates.local, { atLeast: 5 }),
      row(LOCAL, "object calls for each decision", rates.local.calls),
      row(LOCAL, "requests a second, beside no limiter", rates.local.rate, { other: rates.bare.rate }),
      speed("Hono, 200 clients, exact", rates.exact, { atLeast: 1 }),
      speed("Gateway, 200 clients, `local`", rates.gatewayLocal),
      row(SITE, "requests a second, beside a pass-through", gateway.rate, { other: passThrough.rate, atLeast: 0.6 }),
      row(SITE, "object calls for each decision", gateway.calls),
      speed("Gateway, 200 clients, exact", rates.gateway),
      speed("Gateway, 200 clients, three exact policies", rates.gatewayOfThree, { chart: false }),
      wait("three policies", waits.three),
      wait("two policies and a global one", waits.withGlobal),
    ],
  };
}
