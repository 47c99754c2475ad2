// Which test files `npm run test:quick` leaves out: those that start another program or the profiler, and the long simulations.
import { globSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const STARTERS = ["node:child_process", "node:inspector/promises", "miniflare", "playwright-core", "wrangler"];
/** In a quick run `onEveryStore` keeps to the memory store, so what it imports does not count. */
const EVERY_STORE = "test/support/stores.ts";
const SIMULATIONS = ["test/local/simulation.test.ts", "test/local/churn.test.ts", "test/limiter/fair.test.ts"];

export function slowFiles(pattern) {
  const absWorkingDir = fileURLToPath(new URL("../..", import.meta.url));
  const entryPoints = globSync(pattern, { cwd: absWorkingDir }).map((path) => path.replaceAll("\\", "/"));
  const { inputs } = buildSync({
    absWorkingDir,
    entryPoints,
    bundle: true,
    format: "esm",
    packages: "external",
    external: ["./src/*"],
    metafile: true,
    outdir: "unwritten",
    write: false,
    logLevel: "silent",
  }).metafile;

  function startsProgram(file) {
    const reached = new Set([file]);
    for (const path of reached) {
      if (path !== EVERY_STORE) for (const each of inputs[path]?.imports ?? []) reached.add(each.path);
    }
    return STARTERS.some((name) => reached.has(name));
  }
  return [...entryPoints.filter(startsProgram), ...SIMULATIONS];
}
