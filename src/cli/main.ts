#!/usr/bin/env node
import { EdgegateError, InputError } from "../input/errors.ts";
import { show } from "../input/read.ts";
import { check } from "./check.ts";
import type { Command } from "./command.ts";
import { init } from "./init.ts";
import { manifest } from "./project/package.ts";
import { replay } from "./replay.ts";
import { printable } from "./text.ts";

const COMMANDS = new Map<string, Command>(Object.entries({ init, check, replay }));

const HELP = `Usage: edgegate COMMAND

${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(8)}${summary}`).join("\n")}

"edgegate COMMAND --help" explains each, and "edgegate --version" gives the version.`;

const asksForHelp = (argument: string): boolean => /^(-h|--help)$/.test(argument);

async function main([name = "help", ...args]: string[]): Promise<void> {
  if (name === "--version" || name === "-v") return console.log(manifest().version);
  if (name === "help" || asksForHelp(name)) return console.log(COMMANDS.get(args[0] ?? "")?.help ?? HELP);
  const command = COMMANDS.get(name.toLowerCase());
  if (!command) throw new InputError(show(name), `is no command. Use ${[...COMMANDS.keys()].join(", ")} or --help.`);
  const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  return own.some(asksForHelp) ? console.log(command.help) : command.run(args);
}

// A reader such as `head` may leave before the report has ended.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

try {
  await main(process.argv.slice(2));
} catch (error) {
  // A full disk or a forbidden folder is no fault of the program's, so it gets no stack either.
  if (!(error instanceof EdgegateError) && !(error as NodeJS.ErrnoException).syscall) throw error;
  console.error(`edgegate: ${printable((error as Error).message)}`);
  process.exitCode = 1;
}
