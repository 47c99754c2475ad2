// Memcached and Postgres, each on a free loopback port.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { findMemcached, findPostgres } from "../../scripts/programs.mjs";
import { freePort } from "./server.ts";

/** Without its program a suite is skipped, except in CI, where it fails. */
export const skipMemcached = !findMemcached() && process.env.CI !== "true";
export const skipPostgres = !findPostgres() && process.env.CI !== "true";

/** Neither program runs as root. */
const USER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};

/** Waits until `isReady`, which gets all that the program has printed. Gives a function that stops the program. */
async function start(program, args, isReady) {
  const child = spawn(program, args, { ...USER, cwd: tmpdir() });
  let output = "";
  child.stderr.on("data", (data) => {
    output += data;
  });
  await once(child, "spawn");
  while (!(await isReady(output))) {
    if (child.exitCode !== null) throw new Error(`${program} did not start:\n${output}`);
    await delay(20);
  }
  return async () => {
    if (child.kill("SIGINT")) await once(child, "close");
  };
}

function isListening(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect").then(
    () => socket.destroy(),
    () => false,
  );
}

export async function startMemcached() {
  const port = await freePort();
  const args = ["--listen=127.0.0.1", `--port=${port}`];
  return { port, stop: await start(findMemcached() ?? "memcached", args, () => isListening(port)) };
}

export async function startPostgres() {
  const program = findPostgres() ?? "postgres";
  const folder = mkdtempSync(join(tmpdir(), "edgegate-postgres-"));
  if (USER.uid) chownSync(folder, USER.uid, USER.gid);
  const settings = ["--pgdata", folder, "--username=test", "--auth=trust", "--no-sync", "--no-locale"];
  await promisify(execFile)(join(dirname(program), "initdb"), settings, { ...USER, cwd: folder });
  const port = await freePort();
  const args = ["-D", folder, "-h", "127.0.0.1", "-p", `${port}`, "-k", folder, "-F"];
  const stop = await start(program, args, (output) => output.includes("ready to accept connections"));
  return {
    url: `postgres://test@127.0.0.1:${port}/postgres`,
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
