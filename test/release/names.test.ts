// Every name that a release exports, from every entry, is still there, and is still a value or a type.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { root } from "../package/project.ts";
import { buildRelease, FIRST, inRelease, RELEASES, SECOND, skipRelease } from "./build.ts";

const KINDS = { value: ts.SymbolFlags.Value, type: ts.SymbolFlags.Type };
/** One of each kind, from the first entry and from another. */
const KNOWN = {
  [FIRST]: ["value Limiter of .", "type Limiter of .", "type RetryOptions of ./retry"],
  [SECOND]: ["type Cost of .", "value rateLimit of ./node"],
};

/** Each export of the package in `folder`, such as `type Decision of .`. `fileOf` finds an entry from its declarations. */
function namesIn(folder, fileOf) {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const entries = Object.entries(exports).flatMap(([entry, { types }]) =>
    types ? [[entry, join(folder, fileOf(types))]] : [],
  );
  const options = { module: ts.ModuleKind.Preserve, allowImportingTsExtensions: true, noLib: true, types: [] };
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();
  return entries.flatMap(([entry, file]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).flatMap((symbol) => {
      const { flags } = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const typeOnly = symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
      const kinds = Object.keys(KINDS).filter((kind) => flags & KINDS[kind] && !(typeOnly && kind === "value"));
      return kinds.map((kind) => `${kind} ${symbol.name} of ${entry}`);
    }),
  );
}

describe.skipIf(skipRelease)("today's entries", () => {
  test.for(RELEASES)("export every value and type that those of %s do", async (release) => {
    await buildRelease(release);
    const released = namesIn(inRelease(release), (types) => types);
    expect(released).toEqual(expect.arrayContaining(KNOWN[release]));
    const today = namesIn(root, (types) => types.replace("dist", "src").replace(".d.ts", ".ts"));
    expect(released.filter((name) => !today.includes(name))).toEqual([]);
  });
});
