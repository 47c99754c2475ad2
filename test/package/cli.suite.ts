import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { visits, WRITE } from "../cli/logs.ts";
import { installNode, OLDEST_NODES } from "./nodes.ts";
import { inApp, install, manifest, NPM_SETTINGS, project, run, write } from "./project.ts";

const LOG = WRITE.nginx(visits("203.0.113.7", 14, { method: "POST", path: "/login" }));
const PROGRAM = "node_modules/edgegate/dist/cli/main.js";
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

/** A project that has the package installed, as `change` leaves it, and what `init` then depends on. */
async function dependencyFrom(name, change) {
  const folder = join(project.folder, `init-${name}`);
  await install(folder, [project.tarball]);
  await change(folder);
  await run(process.execPath, [PROGRAM, "init", "new", "--origin", "demo"], { cwd: folder });
  return { folder: join(folder, "new"), specifier: manifestIn(join(folder, "new")).dependencies.edgegate };
}

const resolvedTo = (resolved) => (folder) => {
  const path = join(folder, "node_modules/.package-lock.json");
  const lock = JSON.parse(readFileSync(path, "utf8"));
  lock.packages["node_modules/edgegate"].resolved = resolved;
  write(path, JSON.stringify(lock));
};

export function cliSuite() {
  test.for(OLDEST_NODES)("each command works on Node %s", async (version) => {
    const [node, folder] = [await installNode(version), `gateway-${version}`];
    const edgegate = (...args) => run(node, [PROGRAM, ...args]);
    write(inApp(folder, ".gitignore"), "mine");
    write(inApp(folder, "access.log"), LOG);
    await edgegate("init", folder, "--origin", "https://origin.example.com");
    expect(readFileSync(inApp(folder, ".gitignore"), "utf8")).toBe("mine");
    expect(manifestIn(inApp(folder)).devDependencies.node).toBe(manifest.devDependencies.node);
    expect(await edgegate("check", "--config", `${folder}/wrangler.toml`)).toContain("is in order");
    const piped = `gzip -c access.log | "${node}" ../${PROGRAM} replay --json`;
    const { policies } = JSON.parse(await run("bash", ["-c", piped], { cwd: inApp(folder) }));
    expect(policies.find(({ name }) => name === "login")).toMatchObject({ allowed: 10, refused: 4 });
  });

  test("a project from a git URL depends on that commit", async () => {
    const cwd = join(project.folder, "built");
    cpSync(inApp("node_modules/edgegate"), cwd, { recursive: true });
    // Without its scripts npm builds nothing, which the test of the tarball covers.
    write(join(cwd, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }));
    const git = "git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false";
    await run("bash", ["-ec", `git init; git add .; ${git} commit --no-verify -m Built`], { cwd });
    const url = `git+${pathToFileURL(cwd)}`;
    const { specifier } = await dependencyFrom("git", (folder) => install(folder, [url]));
    expect(specifier).toBe(`${url}#${await run("git", ["rev-parse", "HEAD"], { cwd })}`);
  });

  test("a project from a registry depends on that version", async () => {
    const resolved = `https://registry.example/edgegate/-/edgegate-${manifest.version}.tgz`;
    expect((await dependencyFrom("registry", resolvedTo(resolved))).specifier).toBe(manifest.version);
  });

  test("a project keeps a copy of a package whose source is gone or secret, and that installs", async () => {
    const { folder, specifier } = await dependencyFrom("secret", resolvedTo("git+https://token@git.example/e.git"));
    expect(specifier).toBe("file:vendor/edgegate");
    await run("npm", ["install", "--omit=dev"], { cwd: folder, env: NPM_SETTINGS });
    expect(existsSync(join(folder, "node_modules/wrangler"))).toBe(false);
    expect(await run("npx", ["--no", "edgegate", "check"], { cwd: folder })).toContain("is in order");
  });
}
