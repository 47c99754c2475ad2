// Visitors for typescript-to-lua that write known values as literals, and leave out the code that cannot be reached.
import ts from "typescript";
import lua from "typescript-to-lua";
import { agreed, type Case, chosenPart, type Known, knownValue } from "./known.ts";
import { isWritten, memberFilledBy, refuse } from "./source.ts";

type Context = lua.TransformationContext;

function literal({ value }: Known): lua.Expression {
  if (value === undefined) return lua.createNilLiteral();
  if (typeof value === "boolean") return lua.createBooleanLiteral(value);
  return typeof value === "number" ? lua.createNumericLiteral(value) : lua.createStringLiteral(value);
}

export function foldingVisitors(checker: ts.TypeChecker, cases: Case[]): lua.Visitors {
  const known = (node: ts.Node): Known | undefined => knownValue(checker, cases, node);

  /** Whether the statements after this one are never reached. */
  function alwaysReturns(node: ts.Statement | undefined): boolean {
    if (node === undefined) return false;
    if (ts.isBlock(node)) return node.statements.some(alwaysReturns);
    if (!ts.isIfStatement(node)) return ts.isReturnStatement(node);
    const condition = known(node.expression);
    return condition !== undefined && alwaysReturns(condition.value ? node.thenStatement : node.elseStatement);
  }

  function isNeeded(node: ts.Statement): boolean {
    const before = ts.isBlock(node.parent) ? node.parent.statements.filter(({ pos }) => pos < node.pos) : [];
    if (before.some(alwaysReturns)) return false;
    return !(ts.isVariableStatement(node) && node.declarationList.declarations.every(({ name }) => known(name)));
  }

  function statement(node: ts.Statement, context: Context): lua.Statement[] {
    if (isWritten(node) && !isNeeded(node)) return [];
    if (!ts.isIfStatement(node)) return context.superTransformStatements(node);
    const condition = known(node.expression);
    const branch = condition?.value ? node.thenStatement : node.elseStatement;
    if (condition) return branch ? context.transformStatements(branch) : [];
    // An `else if` would not come back to this visitor, but a block does.
    const otherwise = branch && ts.isIfStatement(branch) ? ts.factory.createBlock([branch]) : branch;
    return context.superTransformStatements(
      ts.factory.updateIfStatement(node, node.expression, node.thenStatement, otherwise),
    );
  }

  function expression(node: ts.Expression, context: Context): lua.Expression {
    const value = known(node);
    if (value) return literal(value);
    const part = chosenPart(node, known);
    return part ? context.transformExpression(part) : context.superTransformExpression(node);
  }

  /** A field that is taken to be fixed must stay so in the objects that the script makes itself. */
  function objectLiteral(node: ts.ObjectLiteralExpression, context: Context): lua.Expression {
    const properties = node.properties.map((property) => {
      const field = memberFilledBy(checker, property);
      const source = ts.isPropertyAssignment(property) ? property.initializer : property.name;
      const given = source && known(source);
      const fixed = field && agreed(cases.map((fieldValue) => fieldValue(field)));
      if (fixed && !agreed([fixed, given])) refuse(property, `A plain script takes this field to be ${fixed.value}.`);
      // A shorthand would name a constant that has been left out.
      if (!ts.isShorthandPropertyAssignment(property)) return property;
      return ts.setOriginalNode(ts.factory.createPropertyAssignment(property.name, property.name), property);
    });
    return context.superTransformExpression(ts.factory.updateObjectLiteralExpression(node, properties));
  }

  return {
    [ts.SyntaxKind.Block]: statement,
    [ts.SyntaxKind.ExpressionStatement]: statement,
    [ts.SyntaxKind.ForOfStatement]: statement,
    [ts.SyntaxKind.ForStatement]: statement,
    [ts.SyntaxKind.IfStatement]: statement,
    [ts.SyntaxKind.ReturnStatement]: statement,
    [ts.SyntaxKind.VariableStatement]: statement,
    [ts.SyntaxKind.WhileStatement]: statement,
    [ts.SyntaxKind.BinaryExpression]: expression,
    [ts.SyntaxKind.ConditionalExpression]: expression,
    [ts.SyntaxKind.ElementAccessExpression]: expression,
    [ts.SyntaxKind.Identifier]: expression,
    [ts.SyntaxKind.PrefixUnaryExpression]: expression,
    [ts.SyntaxKind.PropertyAccessExpression]: expression,
    [ts.SyntaxKind.ObjectLiteralExpression]: objectLiteral,
  };
}
