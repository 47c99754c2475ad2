// Visitors for typescript-to-lua that avoid calls to Lua's library where a few instructions do the same.
import ts from "typescript";
import lua from "typescript-to-lua";
import { transformOrderedExpressions } from "typescript-to-lua/dist/transformation/visitors/expression-list.js";
import { reusable } from "./inline.ts";
import { isWritten, refuse } from "./source.ts";
import { uniqueName } from "./tree.ts";

type Context = lua.TransformationContext;

const { AndOperator, EqualityOperator, GreaterThanOperator, LessThanOperator, OrOperator } = lua.SyntaxKind;
const PREFERS: Record<string, lua.BinaryOperator> = { "Math.max": GreaterThanOperator, "Math.min": LessThanOperator };

/** `Math.max(a, b)` as `a > b and a or b`. */
function minOrMax(node: ts.CallExpression, context: Context): lua.Expression {
  const operator = isWritten(node) ? PREFERS[node.expression.getText()] : undefined;
  if (typeof operator !== "number") return context.superTransformExpression(node);
  const values = transformOrderedExpressions(context, node.arguments).map((value) => reusable(context, value));
  return values.reduce((best, other) => {
    const first = reusable(context, best);
    const isBetter = lua.createBinaryExpression(first, other, operator);
    return lua.createBinaryExpression(lua.createBinaryExpression(isBetter, first, AndOperator), other, OrOperator);
  });
}

/** A loop that counts up to the first `nil`, as `ipairs` would. */
function forOf(node: ts.ForOfStatement, context: Context): lua.Statement[] {
  if (!context.checker.isArrayLikeType(context.checker.getTypeAtLocation(node.expression))) {
    refuse(node, "Only an array can be walked.");
  }
  const statements = context.superTransformStatements(node);
  const { names, expressions, body } = statements.pop() as lua.ForInStatement;
  const item = names[1] as lua.Identifier;
  const [list, index] = [lua.createIdentifier(uniqueName()), lua.createIdentifier(uniqueName())];
  const isEnd = lua.createBinaryExpression(item, lua.createNilLiteral(), EqualityOperator);
  const steps = lua.createBlock([
    lua.createVariableDeclarationStatement(item, lua.createTableIndexExpression(list, index)),
    lua.createIfStatement(isEnd, lua.createBlock([lua.createBreakStatement()])),
    ...body.statements,
  ]);
  const start = lua.createVariableDeclarationStatement(list, (expressions[0] as lua.CallExpression).params);
  const loop = lua.createForStatement(steps, index, lua.createNumericLiteral(1), lua.createNumericLiteral(2 ** 31));
  return [lua.createDoStatement([...statements, start, loop])];
}

/** typescript-to-lua would call a library of its own for a long list in which there are calls. */
function arrayLiteral(node: ts.ArrayLiteralExpression, context: Context): lua.Expression {
  const items = transformOrderedExpressions(context, node.elements);
  return lua.createTableExpression(items.map((item) => lua.createTableFieldExpression(item)));
}

export const builtinVisitors: lua.Visitors = {
  [ts.SyntaxKind.ArrayLiteralExpression]: arrayLiteral,
  [ts.SyntaxKind.CallExpression]: minOrMax,
  [ts.SyntaxKind.ForOfStatement]: forOf,
};
