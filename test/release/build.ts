// The released version, built from git history with the dependencies that its own lock file names.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { NPM_SETTINGS, root, run, tool } from "../package/project.ts";

const COMMIT = "d468d3b2738da6201705297f29b24f48b4583619";
const CACHED = join(root, ".cache", `release-${COMMIT.slice(0, 7)}`);
const NO_HISTORY = `This checkout lacks the release, commit ${COMMIT.slice(0, 7)}. Clone it in full, or run: git fetch --unshallow`;

export const inRelease = (...path) => join(CACHED, ...path);

const hasHistory = await run("git", ["cat-file", "-e", `${COMMIT}^{tree}`], { cwd: root }).then(
  () => true,
  () => false,
);

/** Without the history these suites are skipped, except in CI, where they fail. */
export const skipRelease = !hasHistory;
if (skipRelease && process.env.CI === "true") throw new Error(NO_HISTORY);
// Vitest drops the console output of a file whose tests are all skipped.
if (skipRelease) process.stderr.write(`Skipping the tests against the release. ${NO_HISTORY}\n`);

async function buildIn(cwd) {
  await run("git", ["archive", "--output", join(cwd, "tree.tar"), COMMIT], { cwd: root });
  await run("tar", ["-xf", "tree.tar"], { cwd });
  await run("npm", ["ci", "--omit=dev", "--ignore-scripts"], { cwd, env: NPM_SETTINGS });
  // The release's own tests look for their tools here.
  for (const name of [".bin", "deno"]) {
    rmSync(join(cwd, "node_modules", name), { recursive: true, force: true });
    symlinkSync(join("../../../node_modules", name), join(cwd, "node_modules", name));
  }
  await run(tool("tsc"), [], { cwd });
}

/** Builds the release, unless an earlier run has. Test files run side by side, so a build appears whole or not at all. */
export async function buildRelease() {
  if (existsSync(CACHED)) return;
  mkdirSync(dirname(CACHED), { recursive: true });
  const draft = mkdtempSync(`${CACHED}-draft-`);
  try {
    await buildIn(draft);
    renameSync(draft, CACHED);
  } catch (error) {
    if (!existsSync(CACHED)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
