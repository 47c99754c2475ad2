// Compiles src/core to the Lua script that the Upstash store sends. With --check, fails if the committed one is stale.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { posix } from "node:path";
import ts from "typescript";
import tstl from "typescript-to-lua";
import "./build-console.ts";

/** In order of dependence. They become one Lua chunk, since Redis has no `require`, so their names must not clash. */
const CORE: string[] = [];
const KEY_LOCKING = "#!lua flags=allow-key-locking\n";

const path = (name: string): URL => new URL(`../src/${name}`, import.meta.url);
const read = (name: string): string => readFileSync(path(name), "utf8").replaceAll("\r\n", "\n");

function addModule(name: string): void {
  if (CORE.includes(name) || name === "core/text.ts") return;
  for (const [, from] of read(name).matchAll(/^import (?!type )[^;]* from "(.*)";$/gm)) {
    addModule(posix.join(posix.dirname(name), from as string));
  }
  CORE.push(name);
}
for (const name of ["core/rule", "core/meters/meter", "format/load", "format/apply"]) addModule(`${name}.ts`);

/** Redis makes every closure anew for each call, and pays for each variable that one captures. */
function inlineConstants(source: string): string {
  const declaration = /^const ([A-Z_]+) = (\d+|"\w+");$/gm;
  const values = new Map([...source.matchAll(declaration)].map(([, name, value]) => [name, value]));
  return source.replace(declaration, "").replace(/(?<!["\w])[A-Z_]+\b/g, (name) => values.get(name) ?? name);
}

function compileCore(): string {
  // text.lua supplies the bodies of text.ts.
  const twins = [...read("core/text.ts").matchAll(/^export (function .*) \{$/gm)].map(([, head]) => `declare ${head};`);
  const modules = CORE.map((name) =>
    read(name)
      .replace(/^import [^;]*;$|^export /gm, "")
      .replace(/^function /gm, "export function "),
  );
  const source = inlineConstants([...twins, ...modules, "export {};"].join("\n"));
  const { diagnostics, file } = tstl.transpileString(source, {
    luaTarget: tstl.LuaTarget.Lua51,
    luaLibImport: tstl.LuaLibImportKind.Inline,
    noImplicitSelf: true,
    noHeader: true,
    removeComments: true,
    strict: true,
    target: ts.ScriptTarget.ES2022,
  });
  const problems = diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
  if (problems.length > 0 || !file?.lua) throw new Error(`src/core does not compile to Lua:\n${problems.join("\n")}`);
  return file.lua.replace(/^return ____exports$/gm, "");
}

const script = [read("core/text.lua"), compileCore(), read("stores/upstash/main.lua")]
  .flatMap((part) => part.split("\n"))
  .map((line) => line.trim())
  .filter((line) => line !== "" && !line.startsWith("--"))
  .join("\n");
const sha1 = (text: string): string => createHash("sha1").update(text).digest("hex");
const output = `// Made by \`npm run generate\` from src/core and main.lua. Do not edit.
/** Without this first line, a script locks the whole Upstash database. Stock Redis rejects it. */
export const KEY_LOCKING = ${JSON.stringify(KEY_LOCKING)};
export const SHA_LOCKING = "${sha1(KEY_LOCKING + script)}";
export const SHA_PLAIN = "${sha1(script)}";
export const SCRIPT: string = \`${script.replace(/[\\`]|\$\{/g, "\\$&")}\`;
`;

const target = "stores/upstash/script.generated.ts";
if (!process.argv.includes("--check")) writeFileSync(path(target), output);
else if (read(target) !== output) {
  console.error(`src/${target} is stale. Run \`npm run generate\`.`);
  process.exit(1);
}
