// Compiles one function, with all that it reaches, to the text of a Redis script.
import ts from "typescript";
import lua from "typescript-to-lua";
import { createVisitorMap, transformSourceFile } from "typescript-to-lua/dist/transformation/index.js";
import { builtinVisitors } from "./builtins.ts";
import { checkProgram } from "./check.ts";
import { foldingVisitors } from "./fold.ts";
import { safeForGopher } from "./gopher.ts";
import type { Case } from "./known.ts";
import { GLOBAL, linkingVisitors, type Uses } from "./link.ts";
import { findMethods } from "./methods.ts";
import { SourceError, stopAtAny } from "./source.ts";
import { mapChildren, mostLocals, rename } from "./tree.ts";

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
/** Lua allows 200. The rest are for the loops' hidden variables, and for the parts of expressions. */
const MAX_LOCALS = 170;

function shortName(index: number): string {
  return LETTERS.charAt(index % LETTERS.length) + (Math.floor(index / LETTERS.length) || "");
}

function print(program: ts.Program, file: lua.File): string {
  if (mostLocals(file) > MAX_LOCALS) {
    throw new SourceError(
      "The script has too many variables for Lua. Lower MAX_INLINED_LOCALS in scripts/lua/link.ts.",
    );
  }
  const free = ({ text }: lua.Identifier): lua.Identifier => lua.createIdentifier(text.slice(GLOBAL.length));
  const { code } = new lua.LuaPrinter(ts.sys, program, "script").print(rename(file, { local: shortName, free }));
  return code
    .split("\n")
    .map((line) => line.trim())
    .join("\n");
}

/** The script must give the right answer in each of the `cases`, and need not in any other. */
export function compile(program: ts.Program, entry: ts.FunctionDeclaration, cases: Case[]): string {
  checkProgram(program, cases);
  const methods = findMethods(program);

  function pass(known?: Uses): { file: lua.File; uses: Uses } {
    const uses: Uses = new Map();
    // The last of these sees a node first.
    const visitors = [
      builtinVisitors,
      linkingVisitors(entry, methods, known, uses),
      foldingVisitors(program.getTypeChecker(), cases),
    ];
    const { file, diagnostics } = transformSourceFile(program, entry.getSourceFile(), createVisitorMap(visitors));
    stopAtAny(diagnostics);
    return { file, uses };
  }

  // The first pass finds the meters that can be reached, and the second counts each function's callers without the others.
  return print(program, mapChildren(pass(pass(pass().uses).uses).file, safeForGopher));
}
