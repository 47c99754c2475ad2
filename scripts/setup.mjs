// Installs what the other scripts need, so that they work on a fresh clone. It runs on the machine's own Node, 20 or
// later; they then run on the Node that it installs. With --system it also installs what the tests start.
import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { findChromium, findMemcached, findPostgres, findRedis } from "./programs.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));

function run(command, env = {}) {
  return spawnSync(command, { cwd: root, stdio: "inherit", shell: true, env: { ...process.env, ...env } }).status === 0;
}

const installed = `${root}node_modules/.package-lock.json`;
if (!existsSync(installed) || statSync(installed).mtimeMs < statSync(`${root}package-lock.json`).mtimeMs) {
  // Otherwise npm warns of tools that need a newer Node, which is the one being installed.
  if (!run("npm ci --include=dev --no-audit --no-fund --loglevel=error")) process.exit(1);
}

const PACKAGES = {
  "redis-server": findRedis,
  memcached: findMemcached,
  postgresql: findPostgres,
  chromium: findChromium,
};
const missing = () => Object.keys(PACKAGES).filter((name) => !PACKAGES[name]());
if (process.argv.includes("--system") && missing().length > 0) {
  if (process.getuid?.() === 0 && existsSync("/usr/bin/apt-get")) {
    const packages = missing().join(" ");
    run(`apt-get update -qq && apt-get install -y -qq --no-install-recommends ${packages}`, {
      DEBIAN_FRONTEND: "noninteractive",
    });
  }
  const packages = missing().join(" ");
  if (packages) {
    const line =
      process.platform === "darwin"
        ? `brew install ${packages.replace("-server", "")}`
        : `sudo apt-get install ${packages}`;
    const fatal = process.env.CI === "true";
    console.error(`${fatal ? "CI needs" : "Some suites will be skipped without"} ${packages}. To install: ${line}`);
    if (fatal) process.exit(1);
  }
}
