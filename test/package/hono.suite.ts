// The package in projects that have a Hono of their own, and in projects that have none.
import { copyFileSync, globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inTurn, readmeWorker } from "./hosts.ts";
import { startMiniflare } from "./miniflare.ts";
import { inApp, install, link, manifest, project, write } from "./project.ts";
import { TYPES, typeErrors } from "./type-check.ts";

const RANGE = manifest.peerDependencies.hono;
const OLDEST = /\d+\.\d+\.\d+/.exec(RANGE)[0];

const honosIn = (cwd) => globSync("node_modules/{,*/node_modules/}hono/package.json", { cwd });
const versionAt = (path) => JSON.parse(readFileSync(path, "utf8")).version;

/** Touches each part of the gateway that stands on Hono. */
async function expectGatewayToWork(app) {
  copyFileSync(inApp("consumer/gateway.ts"), join(app, "gateway.ts"));
  const EDGEGATE = { origin: "demo", policies: [{ name: "site", paths: ["/*"], rules: "2/hour" }] };
  const gateway = await startMiniflare("gateway.ts", { app, vars: { EDGEGATE, EDGEGATE_TOKEN: "package-test-token" } });
  const post = (token, key) =>
    gateway.fetch("/_edgegate/v1/limit", {
      method: "POST",
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify({ name: "jobs", rules: "5/hour", key }),
    });

  expect(await inTurn(3, () => gateway.fetch("/"))).toEqual([200, 200, 429]);
  expect(await (await post("package-test-token", "key")).json()).toMatchObject({ allowed: true, remaining: 4 });
  expect((await post("wrong", "key")).status).toBe(401);
  const pages = ["/_edgegate/", "/_edgegate/openapi.json", "/_edgegate/v1/health", "/_edgegate/nothing"];
  expect(await inTurn(4, () => gateway.fetch(pages.shift()))).toEqual([200, 200, 200, 404]);
  expect((await post("package-test-token", "k".repeat(70_000))).status).toBe(413);
  // A stream has no Content-Length, so the size must be counted.
  const init = { method: "POST", headers: { authorization: "Bearer package-test-token" }, duplex: "half" };
  const body = new Blob([" ".repeat(70_000)]).stream();
  expect((await gateway.fetch("/_edgegate/v1/limit", { ...init, body })).status).toBe(413);
  expect(gateway.errors).toEqual([]);
}

export function honoSuite() {
  test("npm and other package managers are given the same range", () => {
    expect(manifest.dependencies.hono).toBe(RANGE);
  });

  test.for([OLDEST, "4.12.0", "5.0.3"])(
    "an app's Hono %s is the only one, and serves both Workers",
    async (version) => {
      const app = join(project.folder, `hono-${version}`);
      await install(app, [`hono@${version}`, project.tarball]);
      expect(honosIn(app).map((path) => versionAt(join(app, path)))).toEqual([version]);

      link(app, ["@cloudflare/workers-types"]);
      write(join(app, "worker.ts"), readmeWorker());
      copyFileSync(new URL("sample-globals.d.ts", import.meta.url), join(app, "env.d.ts"));
      copyFileSync(inApp("consumer/portable.ts"), join(app, "portable.ts"));
      const files = ["env.d.ts", "worker.ts", "portable.ts"];
      expect(await typeErrors(files, { ...TYPES.Workers, skipLibCheck: true }, app)).toBe("");

      const worker = await startMiniflare("worker.ts", { app });
      const statuses = await inTurn(101, () => worker.fetch("/"));
      expect(statuses).toEqual([...Array(100).fill(200), 429]);
      await expectGatewayToWork(app);
    },
  );

  // With this flag npm leaves peers out, as Yarn does.
  test.for([[[]], [["--legacy-peer-deps"]]])(
    "with no Hono, npm install %j gives a working gateway",
    async ([flags]) => {
      const app = join(project.folder, `no-hono${flags}`);
      await install(app, [...flags, project.tarball]);
      await expectGatewayToWork(app);
    },
  );
}
