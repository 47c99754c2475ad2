// `npm run bench` runs every suite and rewrites the figures in docs/. `npm run bench -- <suite>...` only prints.
import { execSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { ROUNDS } from "./measure.ts";
import { chart, costsTable, resultsTable } from "./report.ts";

// Pacing comes before the suites that write much, after which the disk can stall a reply beyond its margin.
const SUITES = ["pacing", "workerd", "upstash", "memory", "growth", "size"];
const path = (name) => new URL(name, import.meta.url);
const chosen = process.argv.slice(2);
if (!chosen.every((name) => SUITES.includes(name))) throw new Error(`The suites are ${SUITES.join(", ")}.`);
if (!existsSync(path("node_modules"))) execSync("npm ci --no-audit --no-fund", { cwd: path("."), stdio: "inherit" });

const [rows, costs] = [[], []];
for (const name of chosen.length > 0 ? chosen : SUITES) {
  const results = await (await import(`./suites/${name}.ts`)).run();
  console.log(`${resultsTable(results.rows)}\n`);
  rows.push(...results.rows);
  costs.push(...(results.costs ?? []));
}

if (chosen.length === 0) {
  const version = (folder) => JSON.parse(readFileSync(path(`${folder}/package.json`))).version;
  const peers = ["hono-rate-limiter", "@hono-rate-limiter/cloudflare", "@upstash/ratelimit", "rate-limiter-flexible"];
  const redis = /v=(\S+)/.exec(execSync("redis-server --version"))[1];
  const machine = `${cpus().length} cores of ${cpus()[0].model.trim()}; Node ${process.versions.node}, workerd ${version("../node_modules/workerd")}, Redis ${redis}.
Peers: ${peers.map((name) => `${name} ${version(`node_modules/${name}`)}`).join(", ")}.
Each figure is the median of ${ROUNDS} rounds (3 for pacing), with the least and the most in brackets.`;
  let page = readFileSync(path("../docs/performance.md"), "utf8");
  for (const [name, text] of Object.entries({ machine, results: resultsTable(rows), costs: costsTable(costs) })) {
    page = page.replace(
      new RegExp(`(<!-- ${name} -->)[^]*(<!-- /${name} -->)`),
      (_, open, close) => `${open}\n\n${text}\n\n${close}`,
    );
  }
  writeFileSync(path("../docs/performance.md"), page);
  writeFileSync(path("../docs/performance.svg"), chart(rows));
  execSync("npx biome format --write docs/performance.md", { cwd: path(".."), stdio: "inherit" });
}
