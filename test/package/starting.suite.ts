// Each platform's starting page, followed word for word in an empty folder. Only the ports differ.
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { visits, WRITE } from "../cli/logs.ts";
import { freePort } from "../support/server.ts";
import { DENO, denoVariables } from "./hosts.ts";
import { blocksOf } from "./markdown.ts";
import { project, root, run, write } from "./project.ts";
import { served, settingsIn } from "./shell.ts";

const PORTS = /\b(3000|8000|8787)\b/g;

/** A git URL takes minutes for each page, and gives the tarball's files, as the tarball's suite shows. */
const SOURCES = process.env.START_FROM_GIT ? ["a tarball", "a git URL"] : ["a tarball"];

const gitUrl = () => `git+${pathToFileURL(project.repository)}`;

/** Above its first subheading a page has files, which a comment names, and then two blocks of commands. */
function stepsOf(page, source, port) {
  let [text] = readFileSync(join(root, `docs/${page}.md`), "utf8").split("\n## ");
  if (source === "a git URL") text = text.replace(`./${basename(project.tarball)}`, gitUrl());
  const files = blocksOf(text.replace(PORTS, port), "js", "ts", "toml").map(({ code }) => [
    / (\S+)/.exec(code)[1],
    code,
  ]);
  const [start, requests] = blocksOf(text, "sh").map(({ code }) => code);
  return { files, start, requests, printed: /^# (.*429)$/m.exec(requests)[1] };
}

/** Follows a page until its server refuses a request, and gives the folder and the variables that it ran with. */
async function follow(page, source) {
  const PORT = String(await freePort());
  const { files, start, requests, printed } = stepsOf(page, source, PORT);
  const folder = join(project.folder, `start-${page}-${SOURCES.indexOf(source)}`);
  mkdirSync(folder);
  if (source === "a tarball") copyFileSync(project.tarball, join(folder, basename(project.tarball)));
  for (const [name, code] of files) write(join(folder, name), code);

  const PATH = dirname(DENO) + delimiter + process.env.PATH;
  const env = { ...settingsIn(`${folder}-logs`), ...denoVariables(), NODE_ENV: undefined, PATH, PORT };
  // Wrangler takes another port if its own is in use.
  const port = await served(start, folder, env);
  expect(await run("bash", ["-c", requests.replace(PORTS, port)])).toBe(printed);
  return { folder, env };
}

async function expectGatewayToReplayAndDeploy(cwd, env) {
  const [replay] = blocksOf(readFileSync(join(root, "docs/cli.md"), "utf8"), "sh");
  write(join(cwd, "access.log"), WRITE.nginx(visits("203.0.113.7", 14, { method: "POST", path: "/login" })));
  expect(await run("bash", ["-c", replay.code], { cwd, env })).toContain("Would refuse 4 of 14 requests");

  const deploy = () => run("npm", ["run", "deploy", "--", "--dry-run", "--outdir", "built"], { cwd, env });
  expect(await deploy()).toContain("env.GATES");
  expect(readFileSync(join(cwd, "built/worker.js"), "utf8")).not.toMatch(/smol-toml|jsonc-parser|csv-parse/);
  const toml = join(cwd, "wrangler.toml");
  write(toml, readFileSync(toml, "utf8").replace("300/minute", "300/minuet"));
  await expect(deploy()).rejects.toThrow('"300/minuet" has an unknown unit');
}

export function startingSuite() {
  describe.each(SOURCES)("from %s", { timeout: 900_000 }, (source) => {
    test.for(["workers", "node", "nextjs", "deno"])("docs/%s.md leads to a 429", (page) => follow(page, source));

    test("docs/cloudflare.md leads to a 429, and to a project that replays a log and deploys", async () => {
      const { folder, env } = await follow("cloudflare", source);
      const gateway = join(folder, "my-gateway");
      const { dependencies } = JSON.parse(readFileSync(join(gateway, "package.json"), "utf8"));
      const commit = await run("git", ["rev-parse", "HEAD"], { cwd: project.repository });
      const edgegate = source === "a tarball" ? `file:vendor/${basename(project.tarball)}` : `${gitUrl()}#${commit}`;
      expect(dependencies).toEqual({ edgegate });
      await expectGatewayToReplayAndDeploy(gateway, env);
    });
  });
}
