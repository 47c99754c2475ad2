// Programs written against a release, unchanged, on today's packed package. Each release's own suites run them.
import { cpSync, globSync, readFileSync, rmSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { samplesSuite } from "../package/docs.suite.ts";
import { inApp, link, manifest, packAndInstall, project, removeProject, write } from "../package/project.ts";
import { TYPES, typeErrors } from "../package/type-check.ts";
import { skipRedis } from "../support/redis.ts";
import { buildRelease, FIRST, inRelease, RELEASES, SECOND, skipRelease } from "./build.ts";

import { runSamples } from "./samples.ts";

/** How many of each manual's samples run, on workerd or Node. */
const SAMPLES = { [FIRST]: 21, [SECOND]: 45 };
/** The first manual's sample of CallGate shows a refusal. */
const ERRORS = { [FIRST]: ["FrameLimitError"], [SECOND]: [] };
/** The files of `consumer` that hold today's types to each release's. */
const TYPE_CHECKS = { [FIRST]: ["public-types.ts"], [SECOND]: ["public-types.ts", "second-types.ts"] };

const releaseSuite = (release, name) => import(inRelease(release, "test/package", name));
const pinned = (name) => `${name}@${manifest.devDependencies[name]}`;

function replaceInApp(name, from) {
  rmSync(inApp(name), { recursive: true, force: true });
  cpSync(from, inApp(name), { recursive: true });
}

/**
 * Installs the release's declarations as the package `released`. Private fields would make each class unlike today's,
 * so they go. A program gets its limiters and stores from the package that it runs on, so options take today's.
 */
function installDeclarations(release) {
  const inPackage = (path) => inApp("node_modules/released", path);
  rmSync(inPackage(""), { recursive: true, force: true });
  for (const path of globSync("dist/**/*.d.ts", { cwd: inRelease(release) })) {
    write(inPackage(path), readFileSync(inRelease(release, path), "utf8").replaceAll("#private;", ""));
  }
  cpSync(inPackage("dist/limiter/limiter.d.ts"), inPackage("dist/limiter/own.d.ts"));
  write(inPackage("dist/limiter/limiter.d.ts"), 'export { Limiter } from "edgegate";');
  write(
    inPackage("dist/stores/store.d.ts"),
    'export { type Store, StoreError } from "edgegate";\nexport interface GateId { name: string; key?: string }',
  );
  // Both versions would declare the same variable of Hono's, and the same field of Express's.
  for (const path of globSync("dist/adapters/{hono,node/index}.d.ts", { cwd: inPackage("") })) {
    const declarations = readFileSync(inPackage(path), "utf8");
    write(inPackage(path), declarations.replace(/^declare (module|global) [\s\S]*?^}$/m, ""));
  }
  const { exports } = JSON.parse(readFileSync(inRelease(release, "package.json"), "utf8"));
  const released = { name: "released", type: "module", exports: { ...exports, "./limiter": "./dist/limiter/own.js" } };
  write(inPackage("package.json"), JSON.stringify(released));
}

async function programsOf(release) {
  const [examples, types] = [
    await releaseSuite(release, "examples.suite.ts"),
    await releaseSuite(release, "types.suite.ts"),
  ];
  beforeAll(async () => {
    replaceInApp("examples", inRelease(release, "examples"));
    replaceInApp("consumer", inRelease(release, "test/package/consumer"));
    Object.assign((await releaseSuite(release, "project.ts")).project, project);
  });

  describe("its examples", examples.examplesSuite);
  describe("its uses of the declarations", types.typesSuite);

  test("each of its public types still holds", async () => {
    installDeclarations(release);
    for (const name of ["fits.ts", ...TYPE_CHECKS[release]])
      cpSync(new URL(`consumer/${name}`, import.meta.url), inApp(name));
    expect(await typeErrors(TYPE_CHECKS[release], { ...TYPES.Workers, skipLibCheck: true })).toBe("");
  });

  describe("its docs", () => samplesSuite(inRelease(release)));

  test.skipIf(skipRedis)("each sample of its docs runs, and does what it did", async () => {
    const before = await runSamples(release, inRelease(release, "samples"));
    expect(Object.keys(before)).toHaveLength(SAMPLES[release]);
    const failures = Object.entries(before).filter(([, { error }]) => error);
    expect(
      failures.map(([, { error }]) => error),
      JSON.stringify(failures),
    ).toEqual(ERRORS[release]);
    expect(await runSamples(release, inApp(`run-${release}`))).toEqual(before);
  });
}

describe.skipIf(skipRelease)("on today's package", async () => {
  if (skipRelease) return test.skip("the releases' programs");
  await Promise.all(RELEASES.map(buildRelease));
  // Vercel sets this variable, and the first release's stand-in for Vercel left it out.
  vi.doMock(inRelease(FIRST, "test/package/hosts.ts"), async (original) => {
    const hosts = await original();
    return { ...hosts, edgeRuntimeWith: (path, env) => hosts.edgeRuntimeWith(path, { ...env, VERCEL: "1" }) };
  });

  beforeAll(async () => {
    await packAndInstall(["@vercel/functions@4.0.1", "better-auth@1.7.30", pinned("openai"), pinned("@types/express")]);
    link(project.app, ["esbuild", "express", "miniflare", "vitest"]);
  });
  afterAll(removeProject);

  for (const release of RELEASES) describe(release, () => programsOf(release));
});
