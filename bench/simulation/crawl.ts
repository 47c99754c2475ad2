// People beside a crawl, before an origin that can take 60 requests a second.

import { excess } from "../../test/local/guarantees.ts";
import { seeded } from "../../test/support/random.ts";
import { withIsolates } from "./churn.ts";
import { LIVES } from "./isolates.ts";

export const CAPACITY = { algorithm: "token-bucket", limit: 60, window: "1000ms", burst: 120 };
const PEOPLE_A_SECOND = 34;
const CRAWL_ADDRESSES = 5000;

/** Each gives a limiter's options, and the key and options of a call from an address in a network. */
export const DEFENCES = {
  fair: [{ rules: CAPACITY, fair: true }, (_, network) => ["all", { client: network }]],
  "fair, `local`": [{ rules: CAPACITY, fair: true, local: true }, (_, network) => ["all", { client: network }]],
  "a global limit": [{ rules: CAPACITY }, () => ["all"]],
  "100 a minute by address": [{ rules: "100/minute" }, (address) => [address]],
};

/** A quiet site's trace, cut into pieces that run side by side. So each visitor keeps the pace that it had. */
function peopleOf(trace, forMs) {
  const start = trace[0].ms;
  const pieces = Map.groupBy(trace, ({ ms }) => Math.floor((ms - start) / forMs));
  const people = [];
  for (const [piece, requests] of pieces) {
    if (people.length >= (PEOPLE_A_SECOND * forMs) / 1000) break;
    for (const { ms, client } of requests) people.push({ ms: (ms - start) % forMs, address: `${piece}/${client}` });
  }
  return people.map(({ ms, address }) => ({ ms, address, network: address, isPerson: true }));
}

function crawlOf(perSecond, networks, forMs, random) {
  const requests = [];
  for (let ms = 0; ms < forMs; ms += LIVES.about(1000 / perSecond)(random)) {
    const address = random.int(1, Math.max(CRAWL_ADDRESSES, networks));
    requests.push({ ms: Math.floor(ms), address: `crawler ${address}`, network: `network ${address % networks}` });
  }
  return requests;
}

/** The shares of people's requests that are served and of the capacity that is used, the excess, and the store calls. */
export function crawl(trace, defence, { networks = 8, perSecond = 360, forMs = 180_000, ...fleet }) {
  const [options, callOf] = DEFENCES[defence];
  const people = peopleOf(trace, forMs);
  const requests = [...people, ...crawlOf(perSecond, networks, forMs, seeded(2))].sort((a, b) => a.ms - b.ms);
  return withIsolates(options, fleet, async ({ clock, isolates, fleet }) => {
    const [start, served] = [clock.now, []];
    for (const { ms, address, network, isPerson } of requests) {
      if (start + ms > clock.now) await clock.advanceTo(start + ms);
      isolates.limit(...callOf(address, network)).then(({ allowed, local, receipt }) => {
        if (allowed) served.push({ time: local ? clock.now : receipt.at, cost: 1, isPerson });
      });
    }
    await clock.advanceTo(clock.now + 1000);
    served.sort((a, b) => a.time - b.time);
    return {
      people: served.filter(({ isPerson }) => isPerson).length / people.length,
      used: served.length / ((CAPACITY.limit * forMs) / 1000),
      excess: Math.max(0, excess(served, CAPACITY)),
      calls: fleet.counts.calls,
    };
  });
}

/** The share that is refused of one client's calls, which come at random at 70% of the rate. */
export function loneClient(rules, perSecond, fleet, local = false) {
  return withIsolates({ rules, fair: true, local }, fleet, async ({ traffic, isolates }) => {
    const gapMs = 1000 / (0.7 * perSecond);
    const decisions = await traffic({ forMs: 5000 * gapMs, gapMs }, () => isolates.limit("all", { client: "only" }));
    return decisions.filter(({ allowed }) => !allowed).length / decisions.length;
  });
}
