import { copyFileSync, existsSync, globSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { readConfig } from "../../src/gateway/config/index.ts";
import { loadWrangler } from "./hosts.ts";
import { anchorsOf, blocksOf, relativeLinksOf } from "./markdown.ts";
import { inApp, project, root, write } from "./project.ts";
import { TYPES, typeErrors } from "./type-check.ts";

export const pagesIn = (cwd) => globSync(["README.md", "docs/*.md", "examples/README.md"], { cwd });
const read = (page, tree = root) => readFileSync(join(tree, page), "utf8");

/** Writes each sample to a file named after its page, on its own lines, so that an error points to the page. */
function writeSamples(tree, ...languages) {
  return pagesIn(tree).flatMap((page) =>
    blocksOf(read(page, tree), ...languages).map(({ code, line }) => {
      const path = `samples/${page}.${line}.${languages[0]}`;
      write(inApp(path), "\n".repeat(line - 1) + code);
      return path;
    }),
  );
}

function resolves(tree, page, link) {
  const [path, anchor] = decodeURI(link).split("#");
  const target = path ? join(dirname(page), path) : page;
  if (!existsSync(join(tree, target))) return false;
  return !anchor || !target.endsWith(".md") || anchorsOf(read(target, tree)).includes(anchor);
}

/** Checks the samples in the docs of `tree`, a checkout of any version, against today's code. */
export function samplesSuite(tree) {
  test("each TypeScript sample type-checks as a module of its own", async () => {
    const samples = writeSamples(tree, "ts", "typescript");
    expect(samples.length, "samples found").toBeGreaterThan(0);
    copyFileSync(join(tree, "test/package/sample-globals.d.ts"), inApp("sample-globals.d.ts"));
    const options = { ...TYPES.Workers, moduleDetection: "force" };
    const importing = (modules) => samples.filter((path) => modules.test(readFileSync(inApp(path), "utf8")));
    const forNode = importing(/from "(node:.*|express|miniflare|openai|redis|ioredis|vitest)"/);
    // These are checked where Next.js and Deno run them.
    const elsewhere = importing(/from "next\/|\bDeno\./);
    const rest = samples.filter((path) => !forNode.includes(path) && !elsewhere.includes(path));
    expect(await typeErrors(["sample-globals.d.ts", ...rest], options)).toBe("");
    const nodeOptions = { ...TYPES.Node, moduleDetection: "force", skipLibCheck: true };
    expect(await typeErrors(["sample-globals.d.ts", ...forNode], nodeOptions)).toBe("");
  });

  test("each TOML sample parses, and the gateway accepts each configuration in one", async () => {
    const { experimental_readRawConfig } = await loadWrangler();
    let checked = 0;
    for (const path of writeSamples(tree, "toml")) {
      const check = () => {
        const { rawConfig } = experimental_readRawConfig({ config: inApp(path) });
        for (const { vars } of [rawConfig, ...Object.values(rawConfig.env ?? {})]) {
          if (vars?.EDGEGATE === undefined) continue;
          const given = typeof vars.EDGEGATE === "string" ? JSON.parse(vars.EDGEGATE) : vars.EDGEGATE;
          checked++;
          // A sample may be a fragment.
          readConfig({ origin: "demo", policies: [], ...given });
        }
      };
      expect.soft(check, path).not.toThrow();
    }
    expect(checked, "configurations found").toBeGreaterThan(0);
  });
}

export function docsSuite() {
  samplesSuite(root);

  test("in the installed package, each relative link leads to a file, and to a heading if it names one", () => {
    const installed = inApp("node_modules/edgegate");
    const links = pagesIn(root).flatMap((page) => relativeLinksOf(read(page, installed)).map((link) => [page, link]));
    expect(links.length, "links found").toBeGreaterThan(0);
    expect(links.filter(([page, link]) => !resolves(installed, page, link))).toEqual([]);
  });

  test("the README links to each page", () => {
    const linked = relativeLinksOf(read("README.md"));
    expect(pagesIn(root).filter((page) => page !== "README.md" && !linked.includes(page))).toEqual([]);
  });

  test("each page that the code names exists", () => {
    const named = globSync(["src/**/*.ts", "wrangler.toml"], { cwd: root }).flatMap(
      (path) => read(path).match(/\bdocs\/[\w-]+\.md/g) ?? [],
    );
    expect(named.length, "pages named").toBeGreaterThan(0);
    expect(named.filter((page) => !existsSync(join(root, page)))).toEqual([]);
  });

  test("each tarball that a page names has the package's version", () => {
    const named = pagesIn(root).flatMap((page) => read(page).match(/edgegate-[\d.]+\.tgz/g) ?? []);
    expect([...new Set(named)]).toEqual([basename(project.tarball)]);
  });
}
