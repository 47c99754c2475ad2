// Each platform's starting page, followed word for word in an empty folder. Only the ports differ.
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { freePort } from "../support/server.ts";
import { DENO, denoVariables } from "./hosts.ts";
import { blocksOf } from "./markdown.ts";
import { project, root, run, write } from "./project.ts";
import { served, settingsIn } from "./shell.ts";

const PAGES = ["cloudflare", "workers", "node", "nextjs", "deno"];
const PORTS = /\b(3000|8000|8787)\b/g;

/** A git URL takes minutes for each page, and gives the tarball's files, as the tarball's suite shows. */
const SOURCES = process.env.START_FROM_GIT ? ["a tarball", "a git URL"] : ["a tarball"];

/** Above its first subheading a page has files, which a comment names, and then two blocks of commands. */
function stepsOf(page, source, port) {
  let [text] = readFileSync(join(root, `docs/${page}.md`), "utf8").split("\n## ");
  if (source === "a git URL")
    text = text.replace(`./${basename(project.tarball)}`, `git+${pathToFileURL(project.repository)}`);
  const files = blocksOf(text.replace(PORTS, port), "js", "ts", "toml").map(({ code }) => [
    / (\S+)/.exec(code)[1],
    code,
  ]);
  const [start, requests] = blocksOf(text, "sh").map(({ code }) => code);
  return { files, start, requests, printed: /^# (.*429)$/m.exec(requests)[1] };
}

export function startingSuite() {
  const cases = SOURCES.flatMap((source) => PAGES.map((page) => [page, source]));

  test.for(cases)("docs/%s.md leads from %s to a 429", { timeout: 900_000 }, async ([page, source]) => {
    const PORT = String(await freePort());
    const { files, start, requests, printed } = stepsOf(page, source, PORT);
    const folder = join(project.folder, `start-${page}-${SOURCES.indexOf(source)}`);
    mkdirSync(folder);
    if (source === "a tarball") copyFileSync(project.tarball, join(folder, basename(project.tarball)));
    for (const [name, code] of files) write(join(folder, name), code);

    const PATH = dirname(DENO) + delimiter + process.env.PATH;
    const env = { ...settingsIn(`${folder}-logs`), ...denoVariables(), NODE_ENV: undefined, PATH, PORT };
    // Wrangler takes another port if its own is in use.
    const { port } = await served(start, folder, env);
    expect(await run("bash", ["-c", requests.replace(PORTS, port)])).toBe(printed);
  });
}
