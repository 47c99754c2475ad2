// Opens the script's modules with the TypeScript compiler, and says what their names refer to.
import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";
import lua from "typescript-to-lua";

export type Callable = ts.FunctionDeclaration | ts.ArrowFunction;

const OPTIONS: lua.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.Preserve,
  lib: ["lib.es2023.d.ts"],
  types: [],
  strict: true,
  noUncheckedIndexedAccess: true,
  rewriteRelativeImportExtensions: true,
  skipLibCheck: true,
  removeComments: true,
  luaTarget: lua.LuaTarget.Lua51,
  luaLibImport: lua.LuaLibImportKind.None,
  noImplicitSelf: true,
  noHeader: true,
};

/** A fault in the source, which is reported without a stack. */
export class SourceError extends Error {}

/** Stops the build at something that has no translation. */
export function refuse(node: ts.Node, reason: string): never {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  const text = node.getText().split("\n", 1)[0];
  throw new SourceError(`${relative(".", file.fileName)}:${line + 1}: \`${text}\` cannot run in Redis. ${reason}`);
}

export function stopAtAny(diagnostics: readonly ts.Diagnostic[]): void {
  if (diagnostics.length > 0) throw new SourceError(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(OPTIONS)));
}

/** The entry and all that it imports. Where `x.ts` has a twin `x.lua.ts`, that takes its place. */
export function loadProgram(entry: string): ts.Program {
  const host = ts.createCompilerHost(OPTIONS);
  host.resolveModuleNameLiterals = (imports, importer) =>
    imports.map(({ text }) => {
      const path = resolve(dirname(importer), text);
      const resolvedFileName = [path.replace(/\.ts$/, ".lua.ts"), path].find(existsSync);
      if (resolvedFileName === undefined) return { resolvedModule: undefined };
      return { resolvedModule: { resolvedFileName, extension: ts.Extension.Ts, resolvedUsingTsExtension: true } };
    });
  const program = ts.createProgram([entry], OPTIONS, host);
  stopAtAny(ts.getPreEmitDiagnostics(program));
  return program;
}

export function nodesIn(node: ts.Node, found: ts.Node[] = []): ts.Node[] {
  found.push(node);
  node.forEachChild((child) => void nodesIn(child, found));
  return found;
}

/** Whether the node stands in a file. typescript-to-lua makes others as it goes. */
export function isWritten(node: ts.Node): boolean {
  return ts.getParseTreeNode(node) === node;
}

/** What a name refers to, through any imports. */
export function declarationOf(checker: ts.TypeChecker, name: ts.Node): ts.Declaration | undefined {
  if (!isWritten(name)) return undefined;
  const symbol = ts.isShorthandPropertyAssignment(name.parent)
    ? checker.getShorthandAssignmentValueSymbol(name.parent)
    : checker.getSymbolAtLocation(name);
  return (symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations?.[0];
}

/** The member of an interface that a property of an object literal fills. */
export function memberFilledBy(checker: ts.TypeChecker, property: ts.ObjectLiteralElementLike): ts.Node | undefined {
  const type = checker.getContextualType(property.parent as ts.Expression)?.getNonNullableType();
  return type?.getProperty(property.name?.getText() ?? "")?.declarations?.[0];
}

/** Whether it is written with `declare`, and so is one of Redis's globals. */
export function isAmbient(declaration: ts.Declaration): boolean {
  return (ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Ambient) !== 0;
}

export function isTopLevel(
  declaration: ts.Declaration,
): declaration is ts.FunctionDeclaration | ts.VariableDeclaration {
  if (declaration.getSourceFile().isDeclarationFile) return false;
  if (ts.isVariableDeclaration(declaration)) return ts.isSourceFile(declaration.parent.parent.parent);
  return ts.isFunctionDeclaration(declaration) && ts.isSourceFile(declaration.parent);
}
