import { type ParseArgsConfig, parseArgs } from "node:util";
import { InputError } from "../input/errors.ts";

export interface Command {
  /** One line, for the list of commands. */
  summary: string;
  help: string;
  run(args: string[]): void | Promise<void>;
}

type Options = NonNullable<ParseArgsConfig["options"]>;
type Arguments<Known extends Options> = ReturnType<typeof parseArgs<{ options: Known; allowPositionals: true }>>;

/** The options that choose a configuration, named as wrangler names them. */
export const CONFIG_OPTIONS = {
  config: { type: "string", short: "c" },
  env: { type: "string", short: "e" },
} as const;

export function readArguments<Known extends Options>(name: string, args: string[], options: Known): Arguments<Known> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    const [problem] = (error as Error).message.split(/\.\s/);
    throw new InputError(name, `${problem}. "edgegate ${name} --help" lists the options.`);
  }
}
