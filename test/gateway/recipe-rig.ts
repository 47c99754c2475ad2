// Runs the samples of any page of the manual as it prints them: on workerd, before the shared origin.
import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { onTestFinished } from "vitest";
import { blocksOf } from "../package/markdown.ts";
import { startOrigin } from "../support/origin.ts";
import { TOKENS } from "../support/stores.ts";
import { startWorkerd } from "../support/workerd.ts";
import { ownGateway } from "./rig.ts";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const { exports } = JSON.parse(read("package.json"));

/** For a page such as "docs/recipes.md": its blocks in a language, under one `##` heading or on the whole page. */
export function samplesOf(page) {
  const text = read(page);
  return (language, heading) => {
    const section = heading ? text.split("\n## ").find((part) => part.startsWith(`${heading}\n`)) : text;
    const blocks = blocksOf(section ?? "", language).map(({ code }) => code);
    if (blocks.length === 0) throw new Error(`${page} has no ${language} under ${heading ?? "any heading"}.`);
    return blocks;
  };
}

/** A gateway for the running test, as `ownGateway` gives, from TOML as in wrangler.toml. Its origin is the shared one. */
export function gatewayOf(toml, options) {
  const { origin: _printed, ...config } = parse(toml).vars.EDGEGATE;
  return ownGateway(config, options);
}

/** Makes the call to the gateway's API that a `curl` command prints, with the token that it names. */
export function curl(gateway, command) {
  const [, route] = /\/_edgegate\/v1\/([^\s"']+)/.exec(command);
  return gateway.api(route, /-d '(.*?)'/s.exec(command)?.[1], TOKENS[/\$(EDGEGATE_\w+)/.exec(command)[1]]);
}

/** A Worker for the running test, from a sample in code. The shared origin stands for https://origin.example.com. */
export async function workerOf(code, options) {
  const origin = await startOrigin();
  onTestFinished(origin.stop);
  const sourceOf = (entry) => exports[`.${entry}`].default.replace("dist", "src").replace(/js$/, "ts");
  const source = code
    .replaceAll("https://origin.example.com", origin.url)
    .replace(/from "edgegate([^"]*)"/g, (_import, entry) => `from "${sourceOf(entry)}"`);
  const worker = await startWorkerd({ ...options, source, vars: { ...TOKENS, ...options?.vars } });
  onTestFinished(worker.stop);
  return { worker, origin };
}
