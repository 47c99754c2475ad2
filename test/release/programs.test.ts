// Programs written against the release, unchanged, on today's packed package. The release's own suites run them.
import { cpSync, globSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { pagesIn, samplesSuite } from "../package/docs.suite.ts";
import { forThisTest, upstashVariables } from "../package/hosts.ts";
import { blocksOf } from "../package/markdown.ts";
import { inApp, packAndInstall, project, removeProject, write } from "../package/project.ts";
import { TYPES, typeErrors } from "../package/type-check.ts";
import { skipRedis } from "../support/redis.ts";
import { startWorkerd } from "../support/workerd.ts";
import { buildRelease, inRelease, skipRelease } from "./build.ts";

const releaseSuite = (name) => import(inRelease("test/package", name));

function replaceInApp(name, from) {
  rmSync(inApp(name), { recursive: true, force: true });
  cpSync(from, inApp(name), { recursive: true });
}

/**
 * Installs the release's declarations as the package `released`. Private fields would make each class unlike today's,
 * so they go. A program gets its limiters and stores from the package that it runs on, so options take today's.
 */
function installDeclarations() {
  const inPackage = (path) => inApp("node_modules/released", path);
  for (const path of globSync("dist/**/*.d.ts", { cwd: inRelease() })) {
    write(inPackage(path), readFileSync(inRelease(path), "utf8").replaceAll("#private;", ""));
  }
  cpSync(inPackage("dist/limiter/limiter.d.ts"), inPackage("dist/limiter/own.d.ts"));
  write(inPackage("dist/limiter/limiter.d.ts"), 'export { Limiter } from "edgegate";');
  write(
    inPackage("dist/stores/store.d.ts"),
    'export { type Store, StoreError } from "edgegate";\nexport interface GateId { name: string; key?: string }',
  );
  const { exports } = JSON.parse(readFileSync(inRelease("package.json"), "utf8"));
  const manifest = { name: "released", type: "module", exports: { ...exports, "./limiter": "./dist/limiter/own.js" } };
  write(inPackage("package.json"), JSON.stringify(manifest));
}

/** Runs the samples of the release's docs in a folder where `edgegate` is one version or the other. */
async function runSamples(folder) {
  const loaders = pagesIn(inRelease()).flatMap((page) =>
    blocksOf(readFileSync(inRelease(page), "utf8"), "ts").map(({ code, line }) => {
      write(join(folder, `${page}.${line}.ts`), `${code}\nexport {};`);
      return `"${page}:${line}": () => import("./${page}.${line}.ts")`;
    }),
  );
  cpSync(new URL("consumer/run-samples.ts", import.meta.url), join(folder, "run-samples.ts"));
  const main = `import { sampleRunner } from "./run-samples.ts";
    export { GateObject } from "edgegate/cloudflare";
    export default sampleRunner({ ${loaders} });`;
  write(join(folder, "main.ts"), main);
  const EDGEGATE = { origin: "demo", policies: [{ name: "site", paths: ["/*"], rules: "5/minute" }] };
  const vars = { ...(await upstashVariables()), EDGEGATE, EDGEGATE_TOKEN: "package-test-token" };
  const worker = await forThisTest(startWorkerd({ main: join(folder, "main.ts"), vars }));
  return (await worker.fetch("/")).json();
}

describe.skipIf(skipRelease)("on today's package", async () => {
  if (skipRelease) return test.skip("the release's programs");
  await buildRelease();
  // Vercel sets this variable, and the release's stand-in for Vercel left it out.
  vi.doMock(inRelease("test/package/hosts.ts"), async (original) => {
    const hosts = await original();
    return { ...hosts, edgeRuntimeWith: (path, env) => hosts.edgeRuntimeWith(path, { ...env, VERCEL: "1" }) };
  });

  beforeAll(async () => {
    await packAndInstall(["@vercel/functions@4.0.1"]);
    replaceInApp("examples", inRelease("examples"));
    replaceInApp("consumer", inRelease("test/package/consumer"));
    Object.assign((await releaseSuite("project.ts")).project, project);
  });
  afterAll(removeProject);

  describe("the release's examples", (await releaseSuite("examples.suite.ts")).examplesSuite);
  describe("the release's uses of the declarations", (await releaseSuite("types.suite.ts")).typesSuite);

  test("each public type of the release still holds", async () => {
    installDeclarations();
    cpSync(new URL("consumer/public-types.ts", import.meta.url), inApp("public-types.ts"));
    expect(await typeErrors(["public-types.ts"], { ...TYPES.Workers, skipLibCheck: true })).toBe("");
  });

  describe("the release's docs", () => samplesSuite(inRelease()));

  test.skipIf(skipRedis)("each sample of the release's docs runs, and does what it did", async () => {
    const before = await runSamples(inRelease("samples"));
    expect(Object.keys(before)).toHaveLength(21);
    // CallGate's sample shows this refusal.
    expect(Object.values(before).flatMap(({ error }) => error ?? [])).toEqual(["FrameLimitError"]);
    expect(await runSamples(inApp("run"))).toEqual(before);
  });
});
