// Refuses source that typescript-to-lua would accept, but that would not mean the same in a script.
import ts from "typescript";
import { isAmbient, isTopLevel, nodesIn, refuse } from "./source.ts";

const { SyntaxKind } = ts;

/** The parts of a node that are taken as true or false. */
function conditionsOf(node: ts.Node): ts.Expression[] {
  if (ts.isIfStatement(node) || ts.isWhileStatement(node) || ts.isDoStatement(node)) return [node.expression];
  if (ts.isConditionalExpression(node) || ts.isForStatement(node)) return node.condition ? [node.condition] : [];
  if (ts.isPrefixUnaryExpression(node)) return node.operator === SyntaxKind.ExclamationToken ? [node.operand] : [];
  if (!ts.isBinaryExpression(node)) return [];
  return [SyntaxKind.AmpersandAmpersandToken, SyntaxKind.BarBarToken].includes(node.operatorToken.kind)
    ? [node.left]
    : [];
}

function mayBeZeroOrEmpty(checker: ts.TypeChecker, node: ts.Node): boolean {
  const type = checker.getTypeAtLocation(node);
  const kinds = ts.TypeFlags.NumberLike | ts.TypeFlags.StringLike;
  return (type.isUnion() ? type.types : [type]).some(({ flags }) => flags & kinds);
}

function checkNode(checker: ts.TypeChecker, node: ts.Node): void {
  for (const condition of conditionsOf(node)) {
    if (mayBeZeroOrEmpty(checker, condition)) refuse(condition, 'In Lua, 0 and "" are true. Write a comparison.');
  }
  if (ts.isFunctionLike(node) && "body" in node && ts.findAncestor(node.parent, ts.isFunctionLike)) {
    refuse(node, "A function cannot stand inside another. Move it to the top of the file.");
  }
  if (ts.isVariableDeclaration(node) && isTopLevel(node) && !isAmbient(node)) {
    if (!(node.parent.flags & ts.NodeFlags.Const)) refuse(node, "A variable at the top of a file must be a constant.");
  }
  if (ts.isSourceFile(node.parent ?? node) && (ts.isExpressionStatement(node) || ts.isClassDeclaration(node))) {
    refuse(node, "Only functions, constants and types may stand at the top of a file.");
  }
}

export function checkProgram(program: ts.Program): void {
  const files = program.getSourceFiles().filter((file) => !file.isDeclarationFile);
  for (const node of files.flatMap((file) => nodesIn(file))) checkNode(program.getTypeChecker(), node);
}
