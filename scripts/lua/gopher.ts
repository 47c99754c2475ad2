// Upstash seems to run gopher-lua, some versions of which use a variable as scratch space while they work out what to
// assign to it. So `x = ready and 1 or x * 2` multiplies `false`, and a call can overwrite the variables after `x`.
import lua from "typescript-to-lua";
import { mapChildren, uniqueName } from "./tree.ts";

function isAtRisk(value: lua.Expression): boolean {
  if (!lua.isBinaryExpression(value)) return lua.isCallExpression(value);
  return value.operator === lua.SyntaxKind.AndOperator || value.operator === lua.SyntaxKind.OrOperator;
}

/** A copy of the code in which such values are worked out in variables of their own. */
export function safeForGopher<N extends lua.Node>(node: N): N | lua.DoStatement {
  if (!lua.isAssignmentStatement(node) || !node.left.some(lua.isIdentifier) || !node.right.some(isAtRisk)) {
    return mapChildren(node, safeForGopher);
  }
  const names = node.left.map(() => lua.createIdentifier(uniqueName()));
  return lua.createDoStatement([
    lua.createVariableDeclarationStatement(names, node.right),
    lua.createAssignmentStatement(node.left, names),
  ]);
}
