// results.json holds each suite's latest figures. The tables and the chart in docs/ are made from it.
import { execSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { ROUNDS } from "./measure.ts";
import { chart, costsTable, figuresTable, modesTable, speedTable } from "./report.ts";

const PEERS = ["hono-rate-limiter", "@hono-rate-limiter/cloudflare", "@upstash/ratelimit", "rate-limiter-flexible"];
const path = (name) => new URL(name, import.meta.url);
const readJson = (name) => JSON.parse(readFileSync(path(name), "utf8"));

function describeMachine() {
  const version = (folder) => readJson(`${folder}/package.json`).version;
  const redis = /v=(\S+)/.exec(execSync("redis-server --version"))[1];
  return `${cpus().length} cores of ${cpus()[0].model.trim()}; Node ${process.versions.node}, workerd ${version("../node_modules/workerd")}, Redis ${redis}.
Peers: ${PEERS.map((name) => `${name} ${version(`node_modules/${name}`)}`).join(", ")}.
Each figure is the median of ${ROUNDS} rounds.`;
}

/** Names the suites beside each description, if they were not all measured alike. */
function machinesOf(saved, names) {
  const measured = names.filter((name) => saved[name]);
  const groups = [...Map.groupBy(measured, (name) => saved[name].machine)];
  return groups.map(([text, suites]) => (groups.length > 1 ? `For ${suites.join(", ")}: ${text}` : text)).join("\n\n");
}

function fillPage(parts) {
  let page = readFileSync(path("../docs/performance.md"), "utf8");
  for (const [name, text] of Object.entries(parts)) {
    const between = new RegExp(`(<!-- ${name} -->)[^]*(<!-- /${name} -->)`);
    page = page.replace(between, (_, open, close) => `${open}\n\n${text}\n\n${close}`);
  }
  writeFileSync(path("../docs/performance.md"), page);
  execSync("npx biome format --write docs/performance.md", { cwd: path("..") });
}

export function publish(suite, results, { timed, simulated }) {
  const saved = readJson("results.json");
  saved[suite] = timed.includes(suite) ? { ...results, machine: describeMachine() } : results;
  const lines = Object.entries(saved).map(([name, figures]) => `"${name}": ${JSON.stringify(figures)}`);
  writeFileSync(path("results.json"), `{\n${lines.join(",\n")}\n}\n`);

  const all = (names, part) => names.flatMap((name) => saved[name]?.[part] ?? []);
  writeFileSync(path("../docs/performance.svg"), chart(all(timed, "rows")));
  fillPage({
    machine: machinesOf(saved, timed),
    speed: speedTable(all(timed, "rows").filter((row) => row.chart)),
    timed: figuresTable(all(timed, "rows").filter((row) => row.shown)),
    simulated: figuresTable(all(simulated, "rows").filter((row) => row.shown)),
    crawl: saved.crawl?.text ?? "",
    modes: modesTable(all(simulated, "modes")),
    costs: costsTable(all(timed, "costs")),
  });
}
