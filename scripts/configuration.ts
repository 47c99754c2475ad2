// Finds the gateway's configuration where the Worker will, and checks it against wrangler's own.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { unstable_readConfig } from "wrangler";
import { type Config, readConfig } from "../src/gateway/config/index.ts";
import { readJson } from "../src/gateway/json.ts";
import { InputError } from "../src/input/errors.ts";
import { valuesOf, variablesOf, type WranglerConfig } from "./wrangler.ts";

/** The JSON file that the Worker imports and passes to `createGateway`, if it does. */
function importedFile(source: string): string | undefined {
  const argument = /createGateway\(\s*(\w+)\s*(?:\)|as\s)/.exec(source)?.[1];
  return argument && new RegExp(`import\\s+${argument}\\s+from\\s+["'](\\.[^"']*\\.json)["']`).exec(source)?.[1];
}

function readVariable(wrangler: WranglerConfig, env: string | undefined): Config {
  const variable = variablesOf(wrangler).EDGEGATE;
  const table = `${env ? `env.${env}.` : ""}vars.EDGEGATE`;
  if (variable === undefined && env)
    throw new InputError(table, "is missing. An environment inherits no variables, so add it.");
  // Policies under any other heading would be passed over in silence.
  const headings = readFileSync(wrangler.configPath ?? "", "utf8").match(/^\s*\[\[.*polic(y|ies)\W*\]\]/gim) ?? [];
  const stray = headings.find((heading) => !/\bvars\W+EDGEGATE\W+policies\b/.test(heading));
  if (stray) throw new InputError(stray.trim(), `is not read. Write [[${table}.policies]].`);
  return readConfig(variable);
}

function readGateway(wrangler: WranglerConfig, env: string | undefined): Config | undefined {
  if (!wrangler.main) return readVariable(wrangler, env);
  const source = readFileSync(wrangler.main, "utf8");
  const file = importedFile(source);
  if (file) {
    const text = readFileSync(resolve(dirname(wrangler.main), file), "utf8");
    return readConfig(readJson(text, file, "Save it as JSON, in UTF-8."));
  }
  // A configuration in code is checked when the Worker starts, which fails its deployment.
  const isInCode = variablesOf(wrangler).EDGEGATE === undefined && !/createGateway\(\s*\)/.test(source);
  return isInCode ? undefined : readVariable(wrangler, env);
}

function checkBindings(wrangler: WranglerConfig, { store, origin }: Config): void {
  if (
    store.kind === "durable-object" &&
    !wrangler.durable_objects.bindings.some(({ name }) => name === store.binding)
  ) {
    throw new InputError("durable_objects.bindings", `must bind the class GateObject as ${store.binding}.`);
  }
  if (origin?.kind === "service" && !wrangler.services?.some(({ binding }) => binding === origin.binding)) {
    throw new InputError("services", `must have the binding ${origin.binding}, which origin names.`);
  }
}

/** Returns wrangler's configuration, or exits with the first mistake. `checkMore` has the command's own checks. */
export function checkConfiguration(
  checkMore: (wrangler: WranglerConfig, gateway: Config | undefined) => void,
): WranglerConfig {
  try {
    const [config, env] = [valuesOf("--config", "-c")[0], valuesOf("--env", "-e")[0]];
    const wrangler = unstable_readConfig({ config, env }, { hideWarnings: true });
    const gateway = readGateway(wrangler, env);
    if (gateway) checkBindings(wrangler, gateway);
    checkMore(wrangler, gateway);
    return wrangler;
  } catch (error) {
    const { message, text, location } = error as Error & { text?: string; location?: { line: number } };
    console.error(`The configuration is wrong. ${text ?? message}${location ? ` (line ${location.line})` : ""}`);
    return process.exit(1);
  }
}
