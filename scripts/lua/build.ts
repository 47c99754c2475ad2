// Builds the Lua script that Redis and Upstash run. With --check, fails if the committed one is stale.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { compile } from "./compile.ts";
import { loadProgram, SourceError } from "./source.ts";

const ENTRY = "src/stores/redis/script/main.lua.ts";
const TARGET = "src/generated/redis-script.ts";
const KEY_LOCKING = "#!lua flags=allow-key-locking\n";

const path = (name: string): string => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const sha1 = (text: string): string => createHash("sha1").update(text).digest("hex");

function buildScript(): string {
  const program = loadProgram(path(ENTRY));
  const functions = program.getSourceFile(path(ENTRY))?.statements.filter(ts.isFunctionDeclaration) ?? [];
  return compile(program, functions.find(({ name }) => name?.text === "run") as ts.FunctionDeclaration);
}

function moduleText(): string {
  const script = buildScript();
  return `// Made by \`npm run generate\` from ${ENTRY} and all that it imports. Do not edit.
/** Without this first line, a script locks the whole Upstash database. Stock Redis rejects it. */
export const KEY_LOCKING = ${JSON.stringify(KEY_LOCKING)};
export const SCRIPT_SHA = "${sha1(script)}";
export const LOCKING_SHA = "${sha1(KEY_LOCKING + script)}";
export const SCRIPT: string = ${JSON.stringify(script)};
`;
}

try {
  const output = moduleText();
  const committed = existsSync(path(TARGET)) ? readFileSync(path(TARGET), "utf8").replaceAll("\r\n", "\n") : "";
  if (!process.argv.includes("--check")) writeFileSync(path(TARGET), output);
  else if (committed !== output) throw new SourceError(`${TARGET} is stale. Run \`npm run generate\`.`);
} catch (error) {
  if (!(error instanceof SourceError)) throw error;
  console.error(error.message);
  process.exit(1);
}
