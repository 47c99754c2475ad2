import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { unstable_readConfig } from "wrangler";
import { readProject } from "../../src/cli/project/configuration.ts";
import { checkDeployment } from "../../src/cli/project/deployment.ts";
import { freePort } from "../support/server.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const shipped = readFileSync(join(root, "wrangler.toml"), "utf8").replace(
  '"src/worker.ts"',
  JSON.stringify(join(root, "src/worker.ts")),
);

/** Runs an npm script on a copy of wrangler.toml in a folder of its own, where wrangler then keeps all its files. */
function npm(script, toml, argsFor, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-scripts-"));
  for (const [name, text] of Object.entries({ "wrangler.toml": toml, ...files }))
    writeFileSync(join(folder, name), text);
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

const withOrigin = (origin, top = "") => `${top}\n${shipped.replace('origin = "demo"', `origin = "${origin}"`)}`;
const ranges = Array.from({ length: 1000 }, (_, n) => `10.${n >> 8}.${n & 255}.0/24`);

test.each([
  ["a zone with no route", withOrigin("zone"), '"zone" needs a route'],
  ["a variable over 5 KB", shipped.replace("exempt =", `deny.ips = ${JSON.stringify(ranges)}\nexempt =`), "JSON file"],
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

/** Deploys the entry that the manual gives for a large configuration. */
function deployFile(config) {
  const entry = /```js\n(.*?)```/s.exec(readFileSync(join(root, "docs/deploying.md"), "utf8"))[1];
  const toml = shipped.slice(0, shipped.indexOf("[vars.EDGEGATE]")).replace(/main = .*/, 'main = "gateway.js"');
  return npm("deploy", toml, () => ["--dry-run"], {
    "gateway.js": entry.replaceAll('"edgegate/cloudflare"', JSON.stringify(join(root, "src/cloudflare.ts"))),
    "edgegate.json": `\ufeff${JSON.stringify(config)}`,
  });
}

test("a large configuration deploys from a JSON file, which is checked as the variable is", async () => {
  const config = { origin: "https://origin.example.com", deny: { ips: ranges }, policies: [] };
  const [right, wrong] = [deployFile(config), deployFile({ ...config, origin: "zone" })];
  expect(await right.ended, right.output).toBe(0);
  expect(await wrong.ended).toBe(1);
  expect(wrong.output).toContain('"zone" needs a route');
});

function saved(toml) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-scripts-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "wrangler.toml"), toml);
  return join(folder, "wrangler.toml");
}

function check(toml) {
  checkDeployment(readProject(["--config", saved(toml)]));
}

const DOMAIN = 'routes = [{ pattern = "api.example.com", custom_domain = true }]';
const serviceOf = (name) => `services = [{ binding = "APP", service = "${name}" }]`;

test.each([
  ["a zone on a Custom Domain", withOrigin("zone", DOMAIN), 'Use a route ("api.example.com/*")'],
  ["an IPv4 origin", withOrigin("http://192.0.2.1:8080"), "is an IP address"],
  ["an IPv6 origin", withOrigin("https://[2001:db8::1]"), "is an IP address"],
  ["an origin on localhost", withOrigin("http://localhost:3000"), "is on localhost"],
  ["its own Custom Domain", withOrigin("https://API.example.com/v1", DOMAIN), "own address"],
  ["its own workers.dev address", withOrigin("https://edgegate.example.workers.dev"), "own address"],
  ["itself as a service", withOrigin("service:APP", serviceOf("edgegate")), "the gateway itself"],
  ["objects without SQLite", shipped.replace("new_sqlite_classes", "new_classes"), "under new_sqlite_classes"],
])("a deployment with %s is refused", (_name, toml, mend) => {
  expect(() => check(toml)).toThrow(mend);
});

test.each([
  ["a zone on a route", withOrigin("zone", 'route = "example.com/*"')],
  ["a URL behind a Custom Domain", withOrigin("https://origin.example.com", DOMAIN)],
  ["another Worker as a service", withOrigin("service:APP", serviceOf("app"))],
])("a deployment with %s is accepted", (_name, toml) => {
  expect(() => check(toml)).not.toThrow();
});

test("a zone whose routes may be in the dashboard deploys with a warning", () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  check(withOrigin("zone", "workers_dev = false"));
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("needs a route"));
});

test("the shipped configuration keeps the gateway's logs", () => {
  const { observability } = unstable_readConfig({ config: saved(shipped) }, { hideWarnings: true });
  expect(observability).toEqual({ enabled: true, logs: { invocation_logs: false } });
});
