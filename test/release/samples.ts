// Runs the samples of a release's docs in a folder where `edgegate` is one version or the other.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pagesIn } from "../package/docs.suite.ts";
import { forThisTest, upstashVariables } from "../package/hosts.ts";
import { blocksOf } from "../package/markdown.ts";
import { run, write } from "../package/project.ts";
import { startWorkerd } from "../support/workerd.ts";
import { inRelease } from "./build.ts";

const FOR_NODE = /from "(node:http|express)"/;
/** These run only inside those tools. The examples try the same uses. */
const FOR_TOOLS = /from "(miniflare|vitest|next\/server)"/;

function writeSamples(release, folder) {
  return pagesIn(inRelease(release)).flatMap((page) =>
    blocksOf(readFileSync(inRelease(release, page), "utf8"), "ts").map(({ code, line }) => {
      const path = `./${page}.${line}.ts`;
      write(join(folder, path), `${code}\nexport {${code.includes("= express()") ? "app" : ""}};`);
      return { path, code };
    }),
  );
}

function copyRunner(name, folder) {
  cpSync(new URL(`consumer/${name}`, import.meta.url), join(folder, name));
}

async function onWorkerd(samples, folder) {
  copyRunner("run-samples.ts", folder);
  const main = `import { sampleRunner } from "./run-samples.ts";
    export { GateObject } from "edgegate/cloudflare";
    export default sampleRunner({ ${samples.map(({ path }) => `"${path}": () => import("${path}")`)} });`;
  write(join(folder, "main.ts"), main);
  const EDGEGATE = { origin: "demo", policies: [{ name: "site", paths: ["/*"], rules: "5/minute" }] };
  const vars = { ...(await upstashVariables()), EDGEGATE, EDGEGATE_TOKEN: "package-test-token", JWT_SECRET: "secret" };
  const services = { LIMITS: "export default { fetch: () => new Response() };" };
  const worker = await forThisTest(startWorkerd({ main: join(folder, "main.ts"), vars, services }));
  return (await worker.fetch("/")).json();
}

async function onNode(samples, folder) {
  copyRunner("run-servers.mjs", folder);
  const paths = samples.map(({ path }) => path);
  return JSON.parse(await run(process.execPath, ["run-servers.mjs", ...paths], { cwd: folder }));
}

/** What each sample did, by its page and line. */
export async function runSamples(release, folder) {
  const samples = writeSamples(release, folder).filter(({ code }) => !FOR_TOOLS.test(code));
  const forNode = samples.filter(({ code }) => FOR_NODE.test(code));
  const others = samples.filter((sample) => !forNode.includes(sample));
  return { ...(await onWorkerd(others, folder)), ...(await onNode(forNode, folder)) };
}
