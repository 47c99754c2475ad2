import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../support/server.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const shipped = readFileSync(join(root, "wrangler.toml"), "utf8").replace(
  '"src/worker.ts"',
  JSON.stringify(join(root, "src/worker.ts")),
);

/** Runs an npm script on a copy of wrangler.toml in a folder of its own, where wrangler then keeps all its files. */
function npm(script, toml, argsFor) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-scripts-"));
  writeFileSync(join(folder, "wrangler.toml"), toml);
  // The step before each script may install packages, which must not happen under running tests.
  const args = ["run", script, "--ignore-scripts", "--", "--config", join(folder, "wrangler.toml"), ...argsFor(folder)];
  const env = { ...process.env, WRANGLER_LOG_PATH: folder, WRANGLER_REGISTRY_PATH: folder, TMPDIR: folder };
  Object.assign(env, {
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_HIDE_BANNER: "true",
    npm_config_update_notifier: "false",
  });
  const child = spawn("npm", args, { cwd: root, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const run = { output: "", ended: once(child, "close").then(([code]) => code) };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (run.output += data));
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid, "SIGKILL");
    await run.ended;
    rmSync(folder, { recursive: true, force: true });
  });
  return run;
}

test("npm start serves 200s and then a 429, and takes the development token", async () => {
  const [port, inspector] = [await freePort(), await freePort()];
  // A short window could pass between requests on a slow machine.
  const toml = shipped.replace('"5/10s"', '"5/10m"');
  const run = npm("start", toml, (folder) => [
    "--port",
    port,
    "--inspector-port",
    inspector,
    "--persist-to",
    join(folder, "state"),
  ]);
  await expect.poll(() => run.output, { timeout: 100_000 }).toContain("Ready on");
  const url = `http://localhost:${port}`;
  expect(run.output).toContain(`${url}/_edgegate/`);
  const statuses = [];
  while (statuses.length < 6) statuses.push((await fetch(url)).status);
  expect(statuses).toEqual([200, 200, 200, 200, 200, 429]);
  const answer = await fetch(`${url}/_edgegate/v1/limit`, {
    method: "POST",
    headers: { authorization: "Bearer dev-token" },
    body: JSON.stringify({ policy: "jobs", key: "k" }),
  });
  expect(await answer.json()).toMatchObject({ allowed: true, remaining: 19 });
});

test.each([
  ["a wrong rule", shipped.replace("3/minute", "3/minit"), 'policies[1].rules[0]: "3/minit"'],
  ["a missing binding", shipped.replace('"GATES"', '"OTHER"'), "must bind the class GateObject as GATES"],
  ["a policy under another heading", `${shipped}\n[[vars.policies]]\nname = "x"`, "Write [[vars.EDGEGATE.policies]]"],
  ["a secret in the file", `${shipped}\n[vars]\nEDGEGATE_TOKEN = "t"`, "wrangler secret put EDGEGATE_TOKEN"],
])("npm run deploy refuses %s", async (_name, toml, mend) => {
  const run = npm("deploy", toml, () => ["--dry-run"]);
  expect(await run.ended).toBe(1);
  expect(run.output).toContain(mend);
});

test("npm run deploy passes the shipped configuration, with no development token", async () => {
  const run = npm("deploy", shipped, () => ["--dry-run"]);
  expect(await run.ended).toBe(0);
  expect(run.output).toContain("env.GATES");
  expect(run.output).not.toMatch(/TOKEN|dev-token/);
});
