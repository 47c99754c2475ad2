// Finds the gateway's configuration where the Worker will.
import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { type Config, type Origin, readConfig } from "../../gateway/config/index.ts";
import { readConfigJson } from "../../gateway/json.ts";
import { InputError } from "../../input/errors.ts";
import { readObject } from "../../input/read.ts";
import { readTextFile } from "../text.ts";
import { parseConfiguration } from "./parse.ts";
import { readWrangler, valuesOf, type Wrangler } from "./wrangler.ts";

export interface Project {
  file: string;
  encoding: string;
  /** Absent if the file is the gateway's own JSON. */
  wrangler: Wrangler | undefined;
  /** Absent if the configuration is in code. */
  gateway: Config | undefined;
}

/** In the order in which wrangler looks for them. */
export const WRANGLER_FILES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
const WRANGLER_FIELDS = ["vars", "env", "main", "compatibility_date", "durable_objects"];

function findUpwards(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return relative(".", join(folder, name));
  return dirname(folder) === folder ? undefined : findUpwards(name, dirname(folder));
}

export function nearestWranglerFile(): string | undefined {
  return WRANGLER_FILES.map((name) => findUpwards(name, process.cwd())).find(Boolean);
}

/** The JSON file that the Worker imports and passes to `createGateway`, if it does. */
function importedFile(source: string): string | undefined {
  const argument = /createGateway\(\s*(\w+)\s*(?:\)|as\s)/.exec(source)?.[1];
  return argument && new RegExp(`import\\s+${argument}\\s+from\\s+["'](\\.[^"']*\\.json)["']`).exec(source)?.[1];
}

function readVariable({ variable, env }: Wrangler, text: string, standIn?: Origin): Config {
  const table = `${env ? `env.${env}.` : ""}vars.EDGEGATE`;
  if (variable === undefined && env)
    throw new InputError(table, "is missing. An environment inherits no variables, so add it.");
  // Policies under any other heading would be passed over in silence.
  const headings = text.match(/^[ \t]*\[\[.*polic(y|ies)\W*\]\]/gim) ?? [];
  const stray = headings.find((heading) => !/\bvars\W+EDGEGATE\W+policies\b/.test(heading));
  if (stray) throw new InputError(stray.trim(), `is not read. Write [[${table}.policies]].`);
  return readConfig(variable, standIn);
}

function readGateway(wrangler: Wrangler, text: string, standIn?: Origin): Config | undefined {
  // An entry that is missing may be yet to be built, and wrangler will say if it is not.
  if (!wrangler.main || !existsSync(wrangler.main)) return readVariable(wrangler, text, standIn);
  const source = readTextFile(wrangler.main).text;
  const file = importedFile(source);
  if (file) {
    const json = readTextFile(resolve(dirname(wrangler.main), file)).text;
    return readConfig(readConfigJson(json, file, "Save it as JSON, in UTF-8."), standIn);
  }
  // A configuration in code is checked when the Worker starts, which fails its deployment.
  const isInCode = wrangler.variable === undefined && !/createGateway\(\s*\)/.test(source);
  return isInCode ? undefined : readVariable(wrangler, text, standIn);
}

/** Reads the configuration that wrangler would, given these arguments. `standIn` is the origin if it names none. */
export function readProject(args: string[], standIn?: Origin): Project {
  const file = valuesOf(args, "--config", "-c")[0] ?? nearestWranglerFile();
  if (!file) throw new InputError("--config", "is missing, and there is no wrangler.toml or wrangler.jsonc here.");
  const { text, encoding } = readTextFile(file);
  const top = readObject(parseConfiguration(text, file), file);
  if (Object.keys(top).length === 0) throw new InputError(file, 'is empty. "edgegate init" writes one to start from.');
  if (!WRANGLER_FIELDS.some((field) => field in top))
    return { file, encoding, wrangler: undefined, gateway: readConfig(top, standIn) };
  const wrangler = readWrangler(top, file, args);
  return { file, encoding, wrangler, gateway: readGateway(wrangler, text, standIn) };
}
