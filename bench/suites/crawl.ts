// Fair shares beside a plain global limit and a limit by address, in virtual time.
import { once, row, sized } from "../measure.ts";
import { figure, table } from "../report.ts";
import { CAPACITY, crawl, DEFENCES, loneClient } from "../simulation/crawl.ts";
import { namedTrace } from "../simulation/traces.ts";

/** For each number of instances, the least share of people's requests that fair shares must serve, in per cent. */
const TARGETS = { 1: 98, 10: 97, 50: 90 };
const NETWORKS = [10, 100, 1000, 10_000];
const forMs = sized(180_000);
const inPercent = (share) => `${figure(100 * share)}%`;

function targetRows(work, least, { people, used, excess }) {
  return [
    row(work, "% of people's requests served", once(100 * people), { atLeast: least }),
    row(work, "% of the capacity used", once(100 * used), { atLeast: 95 }),
    row(work, "over the limit", once(excess), { atMost: 0 }),
  ];
}

async function byDefence(requests) {
  const [rows, lines] = [[], []];
  for (const defence of Object.keys(DEFENCES)) {
    const runs = [];
    for (const [count, least] of Object.entries(TARGETS)) {
      runs.push(await crawl(requests, defence, { count: Number(count), forMs }));
      if (defence.startsWith("fair")) rows.push(...targetRows(`${defence}, instances: ${count}`, least, runs.at(-1)));
    }
    const { used, calls } = runs[1];
    lines.push([
      defence,
      ...runs.map(({ people }) => inPercent(people)),
      inPercent(used),
      figure((1000 * calls) / forMs),
    ]);
  }
  const head = ["limit", "served, 1 instance", "10", "50", "origin's load", "store calls a second"];
  return { rows, text: table(head, lines) };
}

async function byNetworks(requests) {
  const served = [];
  for (const networks of NETWORKS) served.push((await crawl(requests, "fair", { count: 10, networks, forMs })).people);
  return table(["the crawl's networks", ...NETWORKS.map(figure)], [["served, 10 instances", ...served.map(inPercent)]]);
}

async function otherRows(requests) {
  const callsAt = async (perSecond) =>
    once((await crawl(requests, "fair, `local`", { count: 10, perSecond, forMs: forMs / 3 })).calls);
  const refused = await loneClient(CAPACITY, CAPACITY.limit, { count: 10 }, true);
  return [
    row("Ten times the flood, `local`", "store calls", await callsAt(3600), { other: await callsAt(360), atMost: 2 }),
    row("A lone client at 70% of the rate", "% refused", once(100 * refused), { atMost: 0.5 }),
  ];
}

export async function run({ traces }) {
  const { label, requests } = namedTrace("web", traces);
  const { rows, text } = await byDefence(requests);
  return {
    rows: [...rows, ...(await otherRows(requests))],
    text: `People are from ${label}.\n\n${text}\n\n${await byNetworks(requests)}`,
  };
}
