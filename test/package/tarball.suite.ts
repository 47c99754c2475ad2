import { globSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { install, project, run, tool } from "./project.ts";

/** The text of each file of the package, as installed in `app`. */
function installedIn(app) {
  const cwd = join(app, "node_modules/edgegate");
  const paths = readdirSync(cwd, { recursive: true }).filter((path) => statSync(join(cwd, path)).isFile());
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(cwd, path), "utf8")]));
}

export function tarballSuite() {
  test("holds the manual, the examples and the build of each source file, and nothing that a build or run left", async () => {
    const built = globSync("**/*.ts", {
      cwd: join(project.repository, "src"),
      exclude: ["worker.ts", "console/**", "**/*.d.ts", "**/*.lua.ts"],
    });
    const expected = built.flatMap((path) => [".js", ".d.ts"].map((end) => `dist/${path.replace(/\.ts$/, end)}`));
    const manual = await run("git", ["ls-files", "docs", "examples", ":!*/.*"], { cwd: project.repository });
    expect(Object.keys(installedIn(project.app)).sort()).toEqual(
      [...expected, ...manual.split("\n"), "LICENSE", "README.md", "package.json"].sort(),
    );
  });

  test("is clean under publint", async () => {
    expect(await run(tool("publint"), ["run", project.tarball, "--strict"])).toContain("All good!");
  });

  test("is clean under arethetypeswrong, as an ESM-only package", async () => {
    const args = [project.tarball, "--profile", "esm-only", "--no-definitely-typed"];
    await expect(run(tool("attw"), args)).resolves.toContain("edgegate/cloudflare");
  });

  // npm installs every development dependency in its clone before it builds.
  test("installing from a git URL gives the same files, and they run", { timeout: 600_000 }, async () => {
    const app = join(project.folder, "from-git");
    await install(app, [`git+${pathToFileURL(project.repository)}`]);
    expect(installedIn(app)).toEqual(installedIn(project.app));
    const script = `import { Limiter } from "edgegate";
      import "edgegate/upstash";
      const limiter = new Limiter({ rules: "1/hour" });
      console.log((await limiter.limit("key")).allowed, (await limiter.limit("key")).allowed);`;
    expect(await run(process.execPath, ["--input-type=module", "--eval", script], { cwd: app })).toBe("true false");
  });
}
