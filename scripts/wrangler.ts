// What start.ts and deploy.ts share.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { unstable_readConfig } from "wrangler";
import { readConfig } from "../src/gateway/config/index.ts";
import { InputError } from "../src/input/errors.ts";

/** The arguments that are passed on to wrangler. */
export const passed = process.argv.slice(2);

/** Every value given to an option, as `--name value` or `--name=value`. */
export function valuesOf(...names: string[]): string[] {
  return passed.flatMap((argument, index) => {
    const [name = "", value] = argument.split(/=(.*)/s);
    return names.includes(name) ? (value ?? passed[index + 1] ?? []) : [];
  });
}

export function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

/** Checks the gateway's configuration as wrangler will read it, and returns wrangler's own. */
export function checkConfiguration(local = false): ReturnType<typeof unstable_readConfig> {
  try {
    const [config, env] = [valuesOf("--config", "-c")[0], valuesOf("--env", "-e")[0]];
    const wrangler = unstable_readConfig({ config, env }, { hideWarnings: true });
    const variable =
      valuesOf("--var")
        .find((pair) => pair.startsWith("EDGEGATE:"))
        ?.slice(9) ?? wrangler.vars.EDGEGATE;
    // A configuration in code is checked when the Worker starts, which fails its deployment.
    if (variable === undefined && wrangler.main && !/createGateway\(\s*\)/.test(readFileSync(wrangler.main, "utf8")))
      return wrangler;
    const table = `${env ? `env.${env}.` : ""}vars.EDGEGATE`;
    if (variable === undefined && env)
      throw new InputError(table, "is missing. An environment inherits no variables, so add it.");
    // Policies under any other heading would be passed over in silence.
    const headings = readFileSync(wrangler.configPath ?? "", "utf8").match(/^\s*\[\[.*polic(y|ies)\W*\]\]/gim) ?? [];
    const stray = headings.find((heading) => !/\bvars\W+EDGEGATE\W+policies\b/.test(heading));
    if (stray) throw new InputError(stray.trim(), `is not read. Write [[${table}.policies]].`);
    const { store, origin } = readConfig(variable);
    if (
      store.kind === "durable-object" &&
      !wrangler.durable_objects.bindings.some(({ name }) => name === store.binding)
    ) {
      throw new InputError("durable_objects.bindings", `must bind the class GateObject as ${store.binding}.`);
    }
    const routed =
      wrangler.route ?? wrangler.routes?.[0] ?? wrangler.dev.host ?? valuesOf("--host", "--local-upstream")[0];
    // Locally the request's own host is the gateway, which would then call itself without end.
    if (local && origin?.kind === "zone" && !routed)
      throw new InputError("origin", '"zone" needs a route. Add one, or pass --host <name>.');
    if (origin?.kind === "service" && !wrangler.services?.some(({ binding }) => binding === origin.binding)) {
      throw new InputError("services", `must have the binding ${origin.binding}, which origin names.`);
    }
    return wrangler;
  } catch (error) {
    const { message, text, location } = error as Error & { text?: string; location?: { line: number } };
    return fail(`The configuration is wrong. ${text ?? message}${location ? ` (line ${location.line})` : ""}`);
  }
}

/** Runs wrangler to its end, and exits as it does. */
export function runWrangler(args: string[], env: Record<string, string> = {}): void {
  const program = fileURLToPath(new URL("../node_modules/wrangler/bin/wrangler.js", import.meta.url));
  const child = spawn(process.execPath, [program, ...args], { stdio: "inherit", env: { ...env, ...process.env } });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}
