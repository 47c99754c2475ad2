// A constant is written as its value, since Lua allows a script only 200 variables.
import ts from "typescript";
import lua from "typescript-to-lua";
import { declarationOf, isTopLevel } from "./source.ts";

/** The number or the text that a name stands for, if it is a constant at the top of a file. */
export function constantValue(checker: ts.TypeChecker, name: ts.Node): lua.Expression | undefined {
  const declaration = ts.isIdentifier(name) ? declarationOf(checker, name) : undefined;
  const value =
    declaration && isTopLevel(declaration) && ts.isVariableDeclaration(declaration) && declaration.initializer;
  if (!value) return undefined;
  if (ts.isNumericLiteral(value)) return lua.createNumericLiteral(Number(value.text));
  return ts.isStringLiteral(value) ? lua.createStringLiteral(value.text) : constantValue(checker, value);
}
