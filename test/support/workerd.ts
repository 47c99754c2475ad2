import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const binary = createRequire(import.meta.url)("workerd").default;
const root = fileURLToPath(new URL("../..", import.meta.url));
const TEST_WORKER = join(root, "test/support/worker.ts");

async function bundle({ main, source }) {
  const { outputFiles } = await build({
    ...(source
      ? { stdin: { contents: source, resolveDir: root, loader: "ts" } }
      : { entryPoints: [main ?? TEST_WORKER] }),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*"],
    write: false,
    logLevel: "silent",
  });
  return outputFiles[0].text;
}

function configuration({ vars, objects, services, compatibilityDate = "2026-12-01" }) {
  const text = JSON.stringify;
  const worker = (name, more) =>
    `(name = "${name}", worker = (modules = [(name = "${name}.js", esModule = embed "${name}.js")],
      compatibilityDate = "${compatibilityDate}", ${more}))`;
  const bindings = [
    ...Object.entries(vars).map(
      ([name, value], n) => `(name = ${text(name)}, ${typeof value === "string" ? "text" : "json"} = embed "var${n}")`,
    ),
    ...Object.entries(objects).map(
      ([name, className]) => `(name = ${text(name)}, durableObjectNamespace = "${className}")`,
    ),
    ...Object.keys(services).map((name) => `(name = "${name}", service = "${name}")`),
  ];
  const classes = [...new Set(Object.values(objects))].map(
    (name) => `(className = "${name}", uniqueKey = "${name}", enableSql = true)`,
  );
  return `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        ${worker("main", `bindings = [${bindings}], durableObjectNamespaces = [${classes}], durableObjectStorage = (localDisk = "disk")`)},
        ${Object.keys(services)
          .map((name) => `${worker(name, "bindings = []")},`)
          .join("")}
        (name = "disk", disk = (path = "storage", writable = true)),
        (name = "internet", network = (allow = ["local"])),
      ],
      sockets = [(name = "http", http = (cfBlobHeader = "x-test-cf"), service = "main")],
    );`;
}

/**
 * Runs a Worker on the workerd binary, with its objects on disk. It can reach loopback only.
 *
 * - `main` (a path) or `source` (imports resolve from the project's root); worker.ts beside this file if neither.
 * - `vars`: variables and secrets. `objects`: binding names and their classes. `services`: binding names and sources.
 *
 * Nothing stands in front, so a request says its own `cf-connecting-ip`, and its `request.cf` in `x-test-cf`.
 */
export async function startWorkerd({
  main,
  source,
  vars = {},
  objects = { GATES: "GateObject" },
  services = {},
  compatibilityDate,
} = {}) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-workerd-"));
  mkdirSync(join(folder, "storage"));
  writeFileSync(join(folder, "main.js"), await bundle({ main, source }));
  for (const [name, code] of Object.entries(services))
    writeFileSync(join(folder, `${name}.js`), await bundle({ source: code }));
  for (const [n, value] of Object.values(vars).entries()) {
    writeFileSync(join(folder, `var${n}`), typeof value === "string" ? value : JSON.stringify(value));
  }
  writeFileSync(join(folder, "config.capnp"), configuration({ vars, objects, services, compatibilityDate }));

  let child;
  const worker = {
    url: "",
    port: 0,
    folder,
    /** Every line that workerd has printed. */
    output: [],
    /** The gateway's structured log lines. */
    events: () =>
      worker.output.filter((line) => line.startsWith('{"source":"edgegate"')).map((line) => JSON.parse(line)),
    fetch: (path, init = {}) =>
      fetch(worker.url + path, {
        redirect: "manual",
        ...init,
        headers: { "cf-connecting-ip": "203.0.113.1", ...init.headers },
      }),
    /** Starts it again after `kill`, on the same port and storage. */
    async start() {
      const args = ["serve", "config.capnp", "--socket-addr", `http=127.0.0.1:${worker.port}`, "--control-fd", "3"];
      child = spawn(binary, args, { cwd: folder, stdio: ["ignore", "pipe", "pipe", "pipe"] });
      for (const input of [child.stdout, child.stderr])
        createInterface({ input }).on("line", (line) => worker.output.push(line));
      const message = await new Promise((resolve, reject) => {
        createInterface({ input: child.stdio[3] }).once("line", resolve);
        child.once("close", () => reject(new Error(`workerd did not start:\n${worker.output.join("\n")}`)));
      });
      worker.pid = child.pid;
      worker.port = JSON.parse(message).port;
      worker.url = `http://127.0.0.1:${worker.port}`;
    },
    async kill() {
      if (child.kill("SIGKILL")) await once(child, "close");
    },
    /** Replaces its code with another `main` or `source`, and keeps its port and storage. */
    async deploy(code) {
      writeFileSync(join(folder, "main.js"), await bundle(code));
      await worker.kill();
      await worker.start();
    },
    async stop() {
      await worker.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await worker.start().catch((error) => {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  });
  return worker;
}

/** Calls one of the test Worker's own routes; see worker.ts. */
export async function control(worker, name, body = {}) {
  const response = await worker.fetch(`/__test/${name}`, { method: "POST", body: JSON.stringify(body) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
