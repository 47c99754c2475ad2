// Finds the system programs that tests and benchmarks start.
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";

function onPath(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

export const findRedis = () => onPath("redis-server");
export const findMemcached = () => onPath("memcached");
export const findMicromamba = () => onPath("micromamba");
export const findChromium = () => process.env.CHROMIUM || onPath("chromium", "chromium-browser", "google-chrome");

/** Debian keeps each version's programs off the path. */
const DEBIAN_POSTGRES = "/usr/lib/postgresql";

/** The server's own file, beside which `initdb` lies. */
export function findPostgres() {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  const found =
    onPath("postgres") ?? versions.map((name) => join(DEBIAN_POSTGRES, name, "bin/postgres")).find(existsSync);
  return found && realpathSync(found);
}
