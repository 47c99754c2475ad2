// Commands as a newcomer types them.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { NPM_SETTINGS } from "./project.ts";

/** What wrangler, Deno, Next.js and the manual's own server print once they have a port. */
const LISTENING = /(?:Ready on|Listening on|Local:) +http:\/\/[^:\s]+:(\d+)\D/;

/** Keeps the tools from reporting home, and their files in `folder`. */
export function settingsIn(folder) {
  return {
    ...NPM_SETTINGS,
    NO_COLOR: "1",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_HIDE_BANNER: "true",
    WRANGLER_LOG_PATH: folder,
    WRANGLER_REGISTRY_PATH: folder,
    NEXT_TELEMETRY_DISABLED: "1",
  };
}

/** Runs commands that end in a server, until the test ends. Gives its port. */
export function served(commands, cwd, env) {
  const shell = spawn("bash", ["-ec", commands], { cwd, env: { ...process.env, ...env }, detached: true });
  const closed = once(shell, "close");
  onTestFinished(async () => {
    if (shell.exitCode === null) process.kill(-shell.pid, "SIGKILL");
    await closed;
  });
  let output = "";
  return new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(output)));
    function hear(data) {
      output += data;
      const port = LISTENING.exec(output)?.[1];
      if (port) resolve(port);
    }
    for (const stream of [shell.stdout, shell.stderr]) stream.on("data", hear);
  });
}
