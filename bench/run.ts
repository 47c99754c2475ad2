// Runs the named suites, or all, and puts their figures in docs/. The other suites' figures stay as they were.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { parseArgs } from "node:util";
import { IS_SMOKE } from "./measure.ts";
import { publish } from "./publish.ts";
import { modesTable, resultsTable } from "./report.ts";

// Pacing comes before the suites that write much, after which the disk can stall a reply beyond its margin.
const TIMED = ["pacing", "clients", "workerd", "body", "llm", "upstash", "redis", "memory", "growth", "size", "logs"];
const SIMULATED = ["traffic", "churn", "crawl", "scale", "batch", "modes"];
const SUITES = [...TIMED, ...SIMULATED];

const { values, positionals } = parseArgs({
  options: { traces: { type: "string" }, print: { type: "boolean" } },
  allowPositionals: true,
});
if (!positionals.every((name) => SUITES.includes(name))) throw new Error(`The suites are ${SUITES.join(", ")}.`);
if (values.traces && !existsSync(`${values.traces}/web.csv`)) throw new Error("--traces must name web.csv's folder.");
if (!existsSync(new URL("node_modules", import.meta.url)))
  execSync("npm ci --no-audit --no-fund", { cwd: import.meta.dirname, stdio: "inherit" });

for (const name of positionals.length > 0 ? positionals : SUITES) {
  const start = performance.now();
  const results = await (await import(`./suites/${name}.ts`)).run(values);
  console.log(results.modes ? modesTable(results.modes) : resultsTable(results.rows));
  if (results.text) console.log(`\n${results.text}`);
  console.log(`${name} took ${Math.round((performance.now() - start) / 1000)} s\n`);
  if (!values.print && !IS_SMOKE) publish(name, results, { timed: TIMED, simulated: SIMULATED });
}
