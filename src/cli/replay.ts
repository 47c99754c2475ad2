import { type Config, type Origin, readConfig } from "../gateway/config/index.ts";
import { InputError } from "../input/errors.ts";
import { readRules } from "../rules/rule-set.ts";
import { CONFIG_OPTIONS, type Command, readArguments } from "./command.ts";
import { FORMAT_NAMES } from "./logs/formats.ts";
import { readLogs, requestsOf } from "./logs/index.ts";
import { spread } from "./logs/spread.ts";
import { nearestWranglerFile, readProject } from "./project/configuration.ts";
import { parseJsonc } from "./project/parse.ts";
import { pageOf } from "./replay/page.ts";
import { Rehearsal } from "./replay/rehearsal.ts";
import { reportOf } from "./replay/report.ts";
import { counted, print } from "./text.ts";

const help = `Usage: edgegate replay LOG... [--config FILE | --rules RULES] [--json]

Shows whom a gateway would have refused, and how many clients a few other limits would touch. It runs the gateway's
own matching and counting on the log's clock, in exact mode. Nothing leaves this machine.

  LOG                a file, a folder of them, or - for standard input; plain or gzipped, and in any order
  -c, --config FILE  wrangler's TOML or JSONC, or the gateway's own JSON. If absent, the nearest wrangler file.
  -e, --env NAME     one of wrangler's environments
  --rules RULES      in place of a configuration, one policy by address: "100/minute", "10/s;1000/hour", or JSON
  --json             prints the report as JSON

It finds the format by itself, among ${FORMAT_NAMES.replace(/(?<=JSON or CSV\),) /, "\n")}.

Example:
  edgegate replay /var/log/nginx/access.log* --rules 100/minute`;

const OPTIONS = { ...CONFIG_OPTIONS, rules: { type: "string", multiple: true }, json: { type: "boolean" } } as const;
const PROGRESS_MS = 200;
/** The log says how each request was answered, so policies can be tried before there is an origin. */
const STAND_IN: Origin = { kind: "demo" };

function configFromRules(texts: string[]): Config {
  const given = texts.flatMap((text) => (/^\s*[[{]/.test(text) ? parseJsonc(text, "--rules") : text));
  if (readRules(given.length === 1 ? given[0] : given, "--rules").named.length === 0)
    throw new InputError("--rules", 'is empty. Give a rule such as "100/minute".');
  return readConfig({ policies: [{ name: "site", paths: ["/*"], key: "ip", rules: given }] }, STAND_IN);
}

function chosenConfig({ config, env, rules }: { config?: string; env?: string; rules?: string[] }): Config {
  if (rules && (config ?? env) !== undefined) throw new InputError("--rules", "stands in place of --config. Give one.");
  if (rules) return configFromRules(rules);
  const chosen = config ?? nearestWranglerFile();
  if (chosen === undefined)
    throw new InputError("replay", "needs a limit to try. Add --rules 100/minute, or --config FILE.");
  const { file, gateway } = readProject(["--config", chosen, ...(env === undefined ? [] : ["--env", env])], STAND_IN);
  if (gateway) return gateway;
  throw new InputError(file, "leaves the policies to code, which is not run here. Give them as JSON, or use --rules.");
}

/** Keeps one line of a terminal up to date. Without a text it clears the line. */
function progressLine(): (text?: string) => void {
  let shownAt = performance.now();
  return (text) => {
    if (!process.stderr.isTTY || (text && performance.now() - shownAt < PROGRESS_MS)) return;
    shownAt = performance.now();
    process.stderr.write(`\r\x1b[K${text ?? ""}`);
  };
}

async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments("replay", args, OPTIONS);
  if (positionals.length === 0 && process.stdin.isTTY)
    throw new InputError("replay", "needs a log. Write: edgegate replay access.log --rules 100/minute");
  const config = chosenConfig(values);
  const rehearsal = new Rehearsal(config);
  const show = progressLine();
  try {
    const paths = positionals.length > 0 ? positionals : ["-"];
    const log = await readLogs(paths, (read) => show(`Reading: ${counted(read, "request")}`));
    const all = log.timeline.length;
    const needsSpreading = log.isInSeconds && config.policies.some(({ client }) => client);
    const requests = needsSpreading ? spread(requestsOf(log)) : requestsOf(log);
    await rehearsal.run(requests, (done) => show(`Replaying: ${Math.floor((100 * done) / all)}%`));
    show();
    const report = reportOf(rehearsal, log);
    print(values.json ? JSON.stringify(report, null, 2).split("\n") : pageOf(report));
  } finally {
    show();
  }
}

export const replay: Command = { summary: "Shows whom your limits would have refused, from an access log.", help, run };
