// Hono middleware on Durable Objects, beside hono-rate-limiter, on the bare workerd binary.
import assert from "node:assert/strict";
import { load, loadAllowed, withWorkers } from "../load.ts";
import { interleave, row, sized } from "../measure.ts";
import { PRICES } from "../prices.ts";

/** Measures a scene on fresh Workers. */
function compare(scene) {
  return withWorkers({ ours: ["edgegate"], peer: ["peer"] }, ({ ours, peer }) =>
    interleave({ ours: (round) => scene(ours, round), peer: (round) => scene(peer, round) }),
  );
}

const allAllowed = (callers, total, pathOf) => (worker) => loadAllowed(worker, callers, sized(total), pathOf);

async function flood(worker, round) {
  assert.equal((await load(worker, 64, 200, () => `/tight/${round}`)).allowed, 100);
  // Long enough, on either Worker, for several of the cache's one-second lives.
  const run = await load(worker, 64, sized(worker.floodSize ?? 4000), () => `/tight/${round}`);
  worker.floodSize = Math.round(3 * run.rate);
  assert.equal(run.allowed, 0);
  return run;
}

export async function run() {
  const hot = await compare(allAllowed(64, 6000, () => "/open/hot"));
  const refused = await compare(flood);
  const many = await compare(allAllowed(64, 3000, (n) => `/open/${n % 1000}`));
  const lone = await compare(allAllowed(1, 1500, () => "/open/lone"));
  const speed = (work, { ours, peer }, atLeast) =>
    row(work, "requests a second", ours.rate, { other: peer.rate, atLeast, chart: true });
  const bill = (work, { ours, peer }) => {
    const price = ({ calls, writes }) => PRICES.call * calls.median + PRICES.row * writes.median;
    const count = ({ median }, unit) => {
      const rounded = +median.toPrecision(2);
      return `${rounded} ${unit}${rounded === 1 ? "" : "s"}`;
    };
    return {
      work,
      counted: `${count(ours.calls, "call")}, ${count(ours.writes, "row")}`,
      ours: price(ours),
      peer: price(peer),
    };
  };
  const works = [
    "one hot key, 64 connections",
    "flood on a refused key",
    "1,000 keys, 64 connections",
    "one connection",
  ];
  const [HOT, FLOOD, MANY, LONE] = works.map((work) => `Durable Object, ${work}`);
  return {
    rows: [
      speed(HOT, hot, 3),
      row(HOT, "decisions for each object call", hot.ours.perCall, { atLeast: 10 }),
      speed(FLOOD, refused, 4),
      row(FLOOD, "object calls a second", refused.ours.callRate, { atMost: 2 }),
      row(FLOOD, "rows for each decision", refused.ours.writes, { atMost: 0 }),
      speed(MANY, many, 1),
      row(MANY, "rows for each decision", many.ours.rows, { atMost: 1 }),
      row(MANY, "alarm writes after each key's first", many.ours.alarms, { atMost: 0 }),
      speed(LONE, lone, 1),
      row(LONE, "rows for each decision", lone.ours.writes, { atMost: 1 }),
    ],
    costs: [bill(LONE, lone), bill(HOT, hot), bill(FLOOD, refused)],
  };
}
