// Wrangler's command line and configuration, as far as the checks need them. Wrangler itself is no dependency.
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { InputError } from "../../input/errors.ts";
import { readList, readObject, show } from "../../input/read.ts";

type Table = Record<string, unknown>;

/** One environment of a wrangler file, with the options of the command line laid over it. */
export interface Wrangler {
  env: string | undefined;
  name: string;
  main: string | undefined;
  /** Those of the file. */
  vars: Table;
  /** The variable `EDGEGATE`, which `--var` may replace. */
  variable: unknown;
  /** The patterns of its routes. */
  routes: string[];
  /** The hosts that are its Custom Domains. */
  domains: string[];
  workersDev: unknown;
  objects: Table[];
  migrations: Table[];
  services: Table[];
  dev: { host: unknown; ip: unknown; port: unknown };
}

/** Every value given to an option, as `--name value` or `--name=value`. */
export function valuesOf(args: string[], ...names: string[]): string[] {
  return args.flatMap((argument, index) => {
    const [name = "", value] = argument.split(/=(.*)/s);
    return names.includes(name) ? (value ?? args[index + 1] ?? []) : [];
  });
}

const tablesIn = (value: unknown, field: string): Table[] => readList(value ?? [], field, 10_000, readObject);

function addressesOf(routesInFile: unknown, args: string[]): Pick<Wrangler, "routes" | "domains"> {
  const routes = valuesOf(args, "--route", "--routes");
  const domains = valuesOf(args, "--domain", "--domains");
  for (const route of routes.length > 0 ? [] : [routesInFile ?? []].flat()) {
    const table = typeof route === "string" ? { pattern: route } : readObject(route, "routes");
    (table.custom_domain ? domains : routes).push(`${table.pattern}`);
  }
  return { routes, domains: domains.map((host) => host.toLowerCase()) };
}

function environment(top: Table, env: string): Table {
  const all = readObject(top.env ?? {}, "env");
  if (Object.hasOwn(all, env)) return readObject(all[env], `env.${env}`);
  const names = Object.keys(all).join(", ") || "none";
  throw new InputError("--env", `${show(env)} is no environment of the file, which has ${names}.`);
}

// An environment inherits all but variables and bindings:
// https://developers.cloudflare.com/workers/wrangler/configuration/#inheritable-keys
export function readWrangler(top: Table, file: string, args: string[]): Wrangler {
  const option = (...names: string[]): string | undefined => valuesOf(args, ...names)[0];
  const env = option("--env", "-e") ?? process.env.CLOUDFLARE_ENV;
  const own = env ? environment(top, env) : top;
  const main = own.main ?? top.main;
  const vars = readObject(own.vars ?? {}, "vars");
  const dev = readObject(top.dev ?? {}, "dev");
  return {
    env,
    name: option("--name") ?? `${own.name ?? `${top.name}-${env}`}`,
    main: typeof main === "string" ? resolve(dirname(file), main) : undefined,
    vars,
    variable: Object.fromEntries(valuesOf(args, "--var").map((pair) => pair.split(/:(.*)/s))).EDGEGATE ?? vars.EDGEGATE,
    ...addressesOf(own.routes ?? own.route ?? top.routes ?? top.route, args),
    workersDev: own.workers_dev ?? top.workers_dev,
    objects: tablesIn(readObject(own.durable_objects ?? {}, "durable_objects").bindings, "durable_objects.bindings"),
    migrations: tablesIn(own.migrations ?? top.migrations, "migrations"),
    services: tablesIn(own.services, "services"),
    dev: {
      host: option("--host", "--local-upstream") ?? dev.host,
      ip: option("--ip") ?? dev.ip,
      port: option("--port") ?? dev.port,
    },
  };
}

function findWrangler(): string {
  try {
    return join(dirname(createRequire(resolve("package.json")).resolve("wrangler/package.json")), "bin/wrangler.js");
  } catch {
    throw new InputError("wrangler", "is not installed in this project. Run: npm install --save-dev wrangler");
  }
}

/** Runs the project's own wrangler to its end, and exits as it does. */
export function runWrangler(args: string[], env: Record<string, string> = {}): void {
  const child = spawn(process.execPath, [findWrangler(), ...args], {
    stdio: "inherit",
    env: { ...env, ...process.env },
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}
