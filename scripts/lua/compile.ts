// Compiles one function, with all that it reaches, to the text of a Redis script.
import ts from "typescript";
import lua from "typescript-to-lua";
import { createVisitorMap, transformSourceFile } from "typescript-to-lua/dist/transformation/index.js";
import { builtinVisitors } from "./builtins.ts";
import { checkProgram } from "./check.ts";
import { safeForGopher } from "./gopher.ts";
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

/** The code with no space but that in its texts, and that between two words, numbers, dots or minus signs. */
function squeezed(code: string): string {
  const pattern = /("(?:[^"\\]|\\.)*")|(?<=[\w.])(\s+)(?=[\w.])|(?<=-)(\s+)(?=-)|\s+/g;
  return code.replace(
    pattern,
    (_, text, betweenWords, betweenSigns) => text ?? (betweenWords || betweenSigns ? " " : ""),
  );
}

function print(program: ts.Program, file: lua.File): string {
  if (mostLocals(file) > MAX_LOCALS) {
    throw new SourceError(
      "The script has too many variables for Lua. Lower MAX_INLINED_LOCALS in scripts/lua/link.ts.",
    );
  }
  const free = ({ text }: lua.Identifier): lua.Identifier => lua.createIdentifier(text.slice(GLOBAL.length));
  const { code } = new lua.LuaPrinter(ts.sys, program, "script").print(rename(file, { local: shortName, free }));
  return squeezed(code);
}

export function compile(program: ts.Program, entry: ts.FunctionDeclaration): string {
  checkProgram(program);
  const methods = findMethods(program);

  function pass(known?: Uses): { file: lua.File; uses: Uses } {
    const uses: Uses = new Map();
    const visitors = [builtinVisitors, linkingVisitors(entry, methods, known, uses)];
    const { file, diagnostics } = transformSourceFile(program, entry.getSourceFile(), createVisitorMap(visitors));
    stopAtAny(diagnostics);
    return { file, uses };
  }

  // The first pass counts each function's callers.
  return print(program, mapChildren(pass(pass().uses).file, safeForGopher));
}
