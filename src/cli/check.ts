import { idleOptionsOf } from "../gateway/idle-options.ts";
import { InputError } from "../input/errors.ts";
import { show } from "../input/read.ts";
import { CONFIG_OPTIONS, type Command, readArguments } from "./command.ts";
import { readProject } from "./project/configuration.ts";
import { checkDeployment, checkDevelopment } from "./project/deployment.ts";
import { runWrangler } from "./project/wrangler.ts";
import { counted, print, warn } from "./text.ts";

const help = `Usage: edgegate check [--config FILE] [--env NAME]
       edgegate check -- wrangler deploy|dev [wrangler's options]

Checks a gateway's configuration, and whether it can work on Cloudflare: its rules, bindings, origin, routes and
variables. If anything is wrong, it prints the mend and exits with code 1.

  -c, --config FILE  wrangler's TOML or JSONC, or the gateway's own JSON. If absent, the nearest wrangler file.
  -e, --env NAME     one of wrangler's environments

Given a wrangler command, it checks what that command would use, and runs it if all is well. For "dev" it allows
what works only on your machine, such as an origin on localhost.`;

function run(args: string[]): void {
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const [own, [program, ...command]] = [args.slice(0, end), args.slice(end + 1)];
  const { values, positionals } = readArguments("check", own, CONFIG_OPTIONS);
  if (positionals.length > 0) throw new InputError(show(positionals[0]), "needs --config in front of it.");
  if (program !== undefined && program !== "wrangler")
    throw new InputError(show(program), 'cannot follow "--". Write: edgegate check -- wrangler deploy');

  const passed = [...command, ...Object.entries(values).flatMap(([name, value]) => [`--${name}`, value])];
  const project = readProject(passed);
  if (command[0] === "dev") checkDevelopment(project);
  else checkDeployment(project);
  const { file, gateway, wrangler, encoding } = project;
  if (wrangler && encoding !== "utf-8") warn(`${file} is in UTF-16, which wrangler refuses. Save it as UTF-8.`);
  // Secrets cannot be seen from here, so both tokens are taken to be set.
  for (const policy of gateway?.policies ?? []) idleOptionsOf(policy, { plain: true, admin: true }).forEach(warn);
  print([
    gateway
      ? `${file} is in order, with ${counted(gateway.policies.length, "policy", "policies")}.`
      : `${file} is in order. The gateway's configuration is in code, so it is checked when the Worker starts.`,
  ]);
  if (program) runWrangler(passed);
}

export const check: Command = { summary: "Checks a configuration before it is deployed.", help, run };
