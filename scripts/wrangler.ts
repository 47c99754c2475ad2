// Wrangler's command line, as start.ts and deploy.ts read it and pass it on.
import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { Unstable_Config } from "wrangler";

export type WranglerConfig = Unstable_Config;

/** The arguments that are passed on to wrangler. */
export const passed = process.argv.slice(2);

/** Every value given to an option, as `--name value` or `--name=value`. */
export function valuesOf(...names: string[]): string[] {
  return passed.flatMap((argument, index) => {
    const [name = "", value] = argument.split(/=(.*)/s);
    return names.includes(name) ? (value ?? passed[index + 1] ?? []) : [];
  });
}

/** The Worker's variables: those of the file, and over them those given with `--var`. */
export function variablesOf(wrangler: WranglerConfig): Record<string, unknown> {
  return { ...wrangler.vars, ...Object.fromEntries(valuesOf("--var").map((pair) => pair.split(/:(.*)/s))) };
}

/** Runs wrangler to its end, and exits as it does. */
export function runWrangler(args: string[], env: Record<string, string> = {}): void {
  const program = fileURLToPath(new URL("../node_modules/wrangler/bin/wrangler.js", import.meta.url));
  const child = spawn(process.execPath, [program, ...args], { stdio: "inherit", env: { ...env, ...process.env } });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  child.on("exit", (code) => process.exit(code ?? 1));
}
