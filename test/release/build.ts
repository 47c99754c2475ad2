// The released versions, built from git history with the dependencies that their own lock files name.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { NPM_SETTINGS, root, run, tool } from "../package/project.ts";

const COMMITS = {
  d468d3b: "d468d3b2738da6201705297f29b24f48b4583619",
  "8c3aab4": "8c3aab499565f5396d97a9304f3e53d4481c20d9",
};

/** Oldest first. Today's code is held to each. */
export const RELEASES = Object.keys(COMMITS);
export const [FIRST, SECOND] = RELEASES;

const NO_HISTORY = `This checkout lacks a release, ${RELEASES.join(" or ")}. Clone it in full, or run: git fetch --unshallow`;

export const inRelease = (release, ...path) => join(root, ".cache", `release-${release}`, ...path);

const findCommit = (commit) => run("git", ["cat-file", "-e", `${commit}^{tree}`], { cwd: root });
const hasHistory = await Promise.all(Object.values(COMMITS).map(findCommit)).then(
  () => true,
  () => false,
);

/** Without the history these suites are skipped, except in CI, where they fail. */
export const skipRelease = !hasHistory;
if (skipRelease && process.env.CI === "true") throw new Error(NO_HISTORY);
// Vitest drops the console output of a file whose tests are all skipped.
if (skipRelease) process.stderr.write(`Skipping the tests against the releases. ${NO_HISTORY}\n`);

async function buildIn(cwd, commit) {
  await run("git", ["archive", "--output", join(cwd, "tree.tar"), commit], { cwd: root });
  await run("tar", ["-xf", "tree.tar"], { cwd });
  await run("npm", ["ci", "--omit=dev", "--ignore-scripts"], { cwd, env: NPM_SETTINGS });
  // The release's own tests look for their tools here.
  for (const name of [".bin", "deno"]) {
    rmSync(join(cwd, "node_modules", name), { recursive: true, force: true });
    symlinkSync(join("../../../node_modules", name), join(cwd, "node_modules", name));
  }
  await run(tool("tsc"), [], { cwd });
}

/** Builds a release, unless an earlier run has. Test files run side by side, so a build appears whole or not at all. */
export async function buildRelease(release) {
  const cached = inRelease(release);
  if (existsSync(cached)) return;
  mkdirSync(dirname(cached), { recursive: true });
  const draft = mkdtempSync(`${cached}-draft-`);
  try {
    await buildIn(draft, COMMITS[release]);
    renameSync(draft, cached);
  } catch (error) {
    if (!existsSync(cached)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
