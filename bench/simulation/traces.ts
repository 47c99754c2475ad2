// A trace is a list of requests in order of time: `{ ms, client?, promptTokens?, outputTokens? }`.
import { join } from "node:path";
import { cellsOf, separatorOf } from "../../src/cli/logs/csv.ts";
import { readTextFile } from "../../src/cli/text.ts";
import { seeded } from "../../test/support/random.ts";

const HOUR = 3_600_000;
const COLUMNS = ["ms", "client", "promptTokens", "outputTokens"];

function sampler(seed) {
  const { int } = seeded(seed);
  const uniform = () => int(1, 2 ** 30) / 2 ** 30;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return {
    int,
    gap: (mean) => -mean * Math.log(uniform()),
    logNormal: (median, spread, most) => Math.min(most, Math.ceil(median * Math.exp(spread * normal()))),
  };
}

const inOrder = (requests) => requests.map((one) => ({ ...one, ms: Math.floor(one.ms) })).sort((a, b) => a.ms - b.ms);

/** Calls on one key that arrive at random, `perMinute` on average, each with the tokens of a chat. */
export function steadyTrace(perMinute, minutes, seed = 1) {
  const { gap, logNormal } = sampler(seed);
  const requests = [];
  for (let ms = 0; ms < minutes * 60_000; ms += gap(60_000 / perMinute))
    requests.push({ ms, promptTokens: logNormal(900, 0.7, 14_000), outputTokens: logNormal(150, 0.8, 1000) });
  return inOrder(requests);
}

/** An hour of calls on one key, in bursts of about 10 a second with silences between them. */
function burstyTrace(seed = 1) {
  const { gap } = sampler(seed);
  const requests = [];
  for (let ms = 0; ms < HOUR; ms += gap(45_000)) {
    for (const end = ms + gap(15_000); ms < end; ms += gap(100)) requests.push({ ms });
  }
  return inOrder(requests);
}

/** Half a day of visits to a site. A visitor reads a few pages, and each page loads a few files. */
function webTrace(seed = 1) {
  const { gap, int, logNormal } = sampler(seed);
  const requests = [];
  for (let client = 0; client < 2400; client++) {
    let ms = int(0, 12 * HOUR);
    for (let pages = logNormal(2, 1, 100); pages > 0; pages--, ms += gap(60_000)) {
      for (let files = int(1, 6); files > 0; files--, ms += gap(1000)) requests.push({ ms, client });
    }
  }
  return inOrder(requests);
}

/** A log in whole seconds would make each second's requests simultaneous. */
export function spread(requests, seed) {
  const { int } = seeded(seed);
  if (requests.every(({ ms }) => ms % 1000 === 0)) for (const request of requests) request.ms += int(0, 999);
  return inOrder(requests);
}

/** Reads a published trace: a CSV file whose first line names its columns. Only `ms` is needed. */
export function readTrace(path, seed = 1) {
  const texts = readTextFile(path).text.split(/\r?\n/);
  const rows = cellsOf(texts, separatorOf(texts[0])).map((cells = [], n) => ({ number: n + 1, cells }));
  const [head, ...lines] = rows.filter(({ cells }) => cells.some(Boolean));
  const names = head?.cells.map((cell) => COLUMNS.find((name) => name.toLowerCase() === cell.toLowerCase()));
  if (!names?.includes("ms") || lines.length === 0) {
    throw new Error(`${path} must start with a line such as "ms,client", and then have a line for each request.`);
  }
  const requests = lines.map(({ number, cells }) => {
    const request = {};
    for (const [column, name] of names.entries()) {
      const cell = cells[column] ?? "";
      if (name === "client") request.client = cell;
      else if (name && /^\d+(\.\d+)?(e[+-]?\d\d?)?$/i.test(cell)) request[name] = Number(cell);
      else if (name) throw new Error(`${path}, line ${number}: ${name} must be a number, not ${JSON.stringify(cell)}.`);
    }
    return request;
  });
  return spread(requests, seed);
}

const TRACES = {
  web: { source: "NASA 1995", generate: webTrace },
  "api-steady": { source: "Azure 2023, conversation", generate: (seed) => steadyTrace(320, 60, seed) },
  "api-bursty": { source: "Azure 2023, code", generate: burstyTrace },
};

export const TRACE_NAMES = Object.keys(TRACES);

/** The public trace of this name if its folder is given, or else a generated one of its kind. The label says which. */
export function namedTrace(name, folder, seed = 1) {
  const { source, generate } = TRACES[name];
  return folder
    ? { label: `${name}.csv (${source})`, requests: readTrace(join(folder, `${name}.csv`), seed) }
    : { label: `${name} (generated)`, requests: generate(seed) };
}
