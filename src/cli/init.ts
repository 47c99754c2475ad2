import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { readConfig } from "../gateway/config/index.ts";
import { InputError } from "../input/errors.ts";
import { expected, unquote } from "../input/read.ts";
import { type Command, readArguments } from "./command.ts";
import { readProject, WRANGLER_FILES } from "./project/configuration.ts";
import { checkDeployment } from "./project/deployment.ts";
import { ownDependency } from "./project/package.ts";
import { projectFiles } from "./project/template.ts";
import { print, warn } from "./text.ts";

const help = `Usage: edgegate init [DIR] --origin URL

Writes a gateway project in DIR, or in this folder: a Worker, a wrangler.toml with limits for a site, and the scripts
"dev" and "deploy". The project depends on this copy of edgegate. No file is ever overwritten.

  --origin URL  the server behind the gateway, such as https://origin.example.com. It may also be "zone" (the server in
                your site's DNS record), "service:BINDING" (another Worker), or "demo" (none, to try it out).

Example:
  edgegate init my-gateway --origin https://origin.example.com
  cd my-gateway && npm install && npm run dev`;

const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/** A name that npm and Cloudflare both accept. */
function nameFor(folder: string): string {
  const words = basename(resolve(folder)).toLowerCase().slice(0, 50);
  const name = words.match(/[a-z\d]+/g)?.join("-") ?? "edgegate";
  // npm installs no package in a project of the same name.
  return name === "edgegate" ? "edgegate-gateway" : name;
}

function writeProject(folder: string, origin: string): string[] {
  const { specifier, copy } = ownDependency();
  const files = projectFiles(nameFor(folder), origin, specifier);
  // A new repository often has one already.
  if (exists(join(folder, ".gitignore"))) delete files[".gitignore"];
  const names = [...Object.keys(files), ...(copy ? [copy.path] : [])];
  const taken = [...names, ...WRANGLER_FILES].map((name) => join(folder, name)).find(exists);
  if (taken) throw new InputError(taken, "already exists, so nothing was written. Name a new folder for the project.");

  copy?.write(join(folder, copy.path));
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, { flag: "wx" });
  return names;
}

function run(args: string[]): void {
  const { values, positionals } = readArguments("init", args, { origin: { type: "string" } });
  const [folder = ".", ...others] = positionals;
  if (others.length > 0) throw new InputError("init", "takes one folder. Write: edgegate init DIR --origin URL");
  const origin = unquote(
    values.origin ?? expected("--origin", 'the URL of your server, or "demo" to try it', undefined),
  );
  readConfig({ origin, policies: [] });

  const names = writeProject(folder, origin);
  const enter = resolve(folder) === process.cwd() ? [] : [`cd ${/^[\w./-]+$/.test(folder) ? folder : `"${folder}"`}`];
  const steps = [
    ...enter,
    "npm install",
    "npx edgegate replay access.log   # whom the limits in wrangler.toml would have refused",
    "npm run dev                      # serves it on http://localhost:8787",
    "npm run deploy",
  ];
  print([`Wrote ${names.join(", ")}. Next:`, "", ...steps.map((step) => `  ${step}`)]);
  try {
    checkDeployment(readProject(["--config", join(folder, "wrangler.toml"), "--env", ""]));
  } catch (error) {
    warn(`Before you deploy, mend this in wrangler.toml. ${(error as Error).message}`);
  }
}

export const init: Command = { summary: "Writes a gateway project of your own.", help, run };
