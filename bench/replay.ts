// Replays a log or a generated trace in each mode, in virtual time. docs/performance.md has the options.
import { parseArgs } from "node:util";
import { readLogs, requestsOf } from "../src/cli/logs/index.ts";
import { figure, table } from "./report.ts";
import { memoryFleet, ROUND_TRIP_MS } from "./simulation/fleet.ts";
import { modesWith, replay } from "./simulation/replay.ts";
import { namedTrace, spread, TRACE_NAMES } from "./simulation/traces.ts";

const DEFAULTS = { rules: "100/minute", instances: "4", slack: "10", "round-trip": `${ROUND_TRIP_MS}`, seed: "1" };

async function logged(paths) {
  const log = await readLogs(paths);
  if (log.timeline.length === 0) throw new Error("The log holds no request that could be read.");
  if (log.skipped > 0) console.warn(`Unreadable lines: ${log.skipped}. "edgegate replay" shows the first.`);
  return Array.from(requestsOf(log), ({ time, name, address }) => ({ ms: time, client: name ?? address }));
}

async function main() {
  const options = Object.entries(DEFAULTS).map(([name, value]) => [name, { type: "string", default: value }]);
  const { values, positionals } = parseArgs({ options: Object.fromEntries(options), allowPositionals: true });
  function count(name) {
    if (!/^[1-9]\d{0,5}$/.test(values[name])) throw new Error(`--${name} must be a whole number from 1 to 999999.`);
    return Number(values[name]);
  }
  const [source = "web"] = positionals;
  const [instances, seed] = [count("instances"), count("seed")];
  const requests = TRACE_NAMES.includes(source)
    ? namedTrace(source, undefined, seed).requests
    : spread(await logged(positionals), seed);
  const rules = /^\s*[[{]/.test(values.rules) ? JSON.parse(values.rules) : values.rules;

  const lines = [];
  for (const [name, mode] of Object.entries(modesWith(count("slack")))) {
    const fleet = memoryFleet(count("round-trip"));
    const run = await replay(requests, { rules, ...mode }, { instances, fleet, seed });
    lines.push([name, ...[run.each.calls, run.percentWaiting].map(figure), run.allowed, run.refused, run.fullest]);
  }
  const head = ["mode", "store calls a decision", "% that wait", "allowed", "refused", "a key's fullest minute"];
  console.log(table(head, lines));
}

await main().catch(({ message }) => {
  console.error(message);
  process.exitCode = 1;
});
