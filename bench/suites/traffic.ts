// Local decisions on ordinary traffic and under overload, in virtual time.
import { once, row, sized } from "../measure.ts";
import { replay } from "../simulation/replay.ts";
import { namedTrace, steadyTrace } from "../simulation/traces.ts";

const LIMIT = 2000;
const EXACT = { rules: `${LIMIT}/minute` };
const LOCAL = { ...EXACT, local: true };
const shortened = (requests) => requests.slice(0, sized(requests.length));

function costRows(work, run, mostCalls, mostWaiting) {
  return [
    row(work, "store calls for each decision", once(run.each.calls), { atMost: mostCalls }),
    row(work, "% of decisions that wait", once(run.percentWaiting), { atMost: mostWaiting }),
  ];
}

/** The trace in a hundred pieces that run side by side: a site a hundred times as busy, whose visitors keep their pace. */
function hundredfold(requests) {
  const [start, pieceMs] = [requests[0].ms, Math.ceil((requests.at(-1).ms - requests[0].ms + 1) / 100)];
  const moved = requests.map(({ ms, client }) => ({
    ms: (ms - start) % pieceMs,
    client: `${Math.floor((ms - start) / pieceMs)}/${client}`,
  }));
  return moved.sort((a, b) => a.ms - b.ms);
}

async function webRows(folder) {
  const { label, requests } = namedTrace("web", folder);
  const work = `${label}, 100 a minute, slack 10, one isolate at a time`;
  const hurried = requests.map((request) => ({ ...request, ms: Math.floor(request.ms / 100) }));
  async function callsRow(measure, trace, options) {
    const run = await replay(shortened(trace), { rules: "100/minute", local: { slack: 10 } }, { instances: 1 });
    return row(work, measure, once(run.each.calls), options);
  }
  return [
    await callsRow("store calls for each decision", requests, { atMost: 0.15, shown: true }),
    await callsRow("with a hundred times the visitors", hundredfold(requests), { atMost: 0.03, shown: true }),
    // Each visitor is then a flood, so this shows what slack cannot save.
    await callsRow("with each visitor a hundred times as fast", hurried),
  ];
}

async function apiRows(folder, name) {
  const { label, requests } = namedTrace(name, folder);
  const run = await replay(shortened(requests), LOCAL, { instances: 4 });
  const work = `${label}, 2,000 a minute, \`local\`, 4 instances`;
  return [...costRows(work, run, 0.2, 10), row(work, "refused", once(run.refused), { atMost: 0 })];
}

async function overloadRows() {
  const requests = shortened(steadyTrace(5 * LIMIT, 10));
  const exact = await replay(requests, EXACT, { instances: 4 });
  const local = await replay(requests, LOCAL, { instances: 4 });
  const work = "Five times a limit of 2,000 a minute, `local`, 4 instances";
  return [
    row(work, "most allowed in any minute", once(local.fullest), { atMost: LIMIT }),
    row(work, "allowed in 10 minutes, beside the exact mode", once(local.allowed), {
      other: once(exact.allowed),
      atLeast: 0.95,
    }),
  ];
}

async function steadyRows() {
  const run = await replay(shortened(steadyTrace(0.8 * LIMIT, 30)), LOCAL, { instances: 4 });
  const work = "80% of a limit of 2,000 a minute, `local`, 4 instances";
  return [...costRows(work, run), row(work, "refused in 30 minutes", once(run.refused), { atMost: 0 })];
}

export async function run({ traces }) {
  return {
    rows: [
      ...(await webRows(traces)),
      ...(await apiRows(traces, "api-steady")),
      ...(await apiRows(traces, "api-bursty")),
      ...(await overloadRows()),
      ...(await steadyRows()),
    ],
  };
}
