// Builds the Lua scripts that the Upstash store sends. With --check, fails if the committed ones are stale.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import type { MeterName } from "../../src/core/rule.ts";
import { PLAIN_FIELDS, PLAIN_METERS, PLAIN_RULE_FIELDS } from "../../src/stores/upstash/plain.ts";
import { compile } from "./compile.ts";
import type { Case } from "./known.ts";
import { loadProgram, SourceError } from "./source.ts";

const ENTRY = "src/stores/upstash/script/main.lua.ts";
const TARGET = "src/generated/redis-scripts.ts";
const KEY_LOCKING = "#!lua flags=allow-key-locking\n";

const path = (name: string): string => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const sha1 = (text: string): string => createHash("sha1").update(text).digest("hex");

/** What `plainScriptFor` has made sure of, for a call whose rules all have this meter. */
function plainCase(program: ts.Program, meter: MeterName): Case {
  const operationsFile = program.getSourceFile(path("src/core/operations.ts"));
  const ruleFile = program.getSourceFile(path("src/core/rule.ts"));
  return (field) => {
    const file = field.getSourceFile();
    if (!ts.isPropertySignature(field) || (file !== operationsFile && file !== ruleFile)) return undefined;
    const name = field.name.getText();
    if (name === "kind") return { value: "take" };
    if (name === "meter") return { value: meter };
    const sent: readonly string[] = file === ruleFile ? PLAIN_RULE_FIELDS : PLAIN_FIELDS;
    return field.questionToken && !sent.includes(name) ? { value: undefined } : undefined;
  };
}

function buildScripts(): [name: string, text: string][] {
  const program = loadProgram(path(ENTRY));
  const functions = program.getSourceFile(path(ENTRY))?.statements.filter(ts.isFunctionDeclaration) ?? [];
  const entry = (name: string) => functions.find((one) => one.name?.text === name) as ts.FunctionDeclaration;
  const plain = Object.entries(PLAIN_METERS).map(([name, meters]): [string, string] => {
    const cases = meters.map((meter) => plainCase(program, meter));
    return [name, compile(program, entry("runPlain"), cases)];
  });
  return [["general", compile(program, entry("runGeneral"), [() => undefined])], ...plain];
}

function moduleText(): string {
  const scripts = buildScripts().map(
    ([name, text]) => `  ${name}: {
    sha: "${sha1(text)}",
    lockingSha: "${sha1(KEY_LOCKING + text)}",
    text: ${JSON.stringify(text)},
  },\n`,
  );
  return `// Made by \`npm run generate\` from ${ENTRY} and all that it imports. Do not edit.
/** Without this first line, a script locks the whole Upstash database. Stock Redis rejects it. */
export const KEY_LOCKING = ${JSON.stringify(KEY_LOCKING)};
export const SCRIPTS = {\n${scripts.join("")}};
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
