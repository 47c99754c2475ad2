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

async function webRows(folder, instances) {
  const { label, requests } = namedTrace("web", folder);
  const run = await replay(shortened(requests), { rules: "100/minute", local: { slack: 10 } }, { instances });
  const work = `${label}, 100 a minute, slack 10, ${instances} instance${instances > 1 ? "s" : ""}`;
  return costRows(work, run, 0.03, 0.5);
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
      ...(await webRows(traces, 1)),
      ...(await webRows(traces, 4)),
      ...(await apiRows(traces, "api-steady")),
      ...(await apiRows(traces, "api-bursty")),
      ...(await overloadRows()),
      ...(await steadyRows()),
    ],
  };
}
