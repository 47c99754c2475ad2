// The two ways to declare the object class, as the manual shows them, under wrangler.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readmeWorker, startWrangler } from "./hosts.ts";
import { blocksOf } from "./markdown.ts";
import { inApp, root, write } from "./project.ts";

export function declaringSuite() {
  test.for(["[[migrations]]", "[exports.GateObject]"])("the README's Worker counts under %s", async (form) => {
    const samples = blocksOf(readFileSync(join(root, "docs/stores.md"), "utf8"), "toml");
    const { code } = samples.find((sample) => sample.code.includes(form));
    const inFolder = (name) => inApp(form.replace(/\W/g, ""), name);
    write(inFolder("worker.ts"), readmeWorker());
    write(inFolder("wrangler.toml"), `name = "own"\nmain = "worker.ts"\ncompatibility_date = "2026-12-01"\n${code}`);
    const url = await startWrangler(inFolder("wrangler.toml"));
    const remaining = async () => /;r=(\d+)/.exec((await fetch(url)).headers.get("ratelimit"))?.[1];
    expect([await remaining(), await remaining()]).toEqual(["99", "98"]);
  });
}
