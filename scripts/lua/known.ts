// Works out, while building, the expressions whose value is the same in every call of a script.
import ts from "typescript";
import { declarationOf, isWritten } from "./source.ts";

export interface Known {
  value: string | number | boolean | undefined;
}

/** One kind of call that a script may get: the value that a field of an interface has in it, if that is fixed. */
export type Case = (field: ts.Node) => Known | undefined;

const { SyntaxKind } = ts;

const COMPARISONS: Partial<Record<ts.SyntaxKind, (left: never, right: never) => boolean>> = {
  [SyntaxKind.EqualsEqualsEqualsToken]: (left, right) => left === right,
  [SyntaxKind.ExclamationEqualsEqualsToken]: (left, right) => left !== right,
  [SyntaxKind.LessThanToken]: (left, right) => left < right,
  [SyntaxKind.LessThanEqualsToken]: (left, right) => left <= right,
  [SyntaxKind.GreaterThanToken]: (left, right) => left > right,
  [SyntaxKind.GreaterThanEqualsToken]: (left, right) => left >= right,
};

/** The part that a `?:`, `&&`, `||` or `??` comes to, if the first part is known. */
export function chosenPart(node: ts.Node, known: (node: ts.Node) => Known | undefined): ts.Expression | undefined {
  if (ts.isConditionalExpression(node)) {
    const condition = known(node.condition);
    return condition && (condition.value ? node.whenTrue : node.whenFalse);
  }
  if (!ts.isBinaryExpression(node)) return undefined;
  const left = known(node.left);
  const operator = node.operatorToken.kind;
  if (left && operator === SyntaxKind.AmpersandAmpersandToken) return left.value ? node.right : node.left;
  if (left && operator === SyntaxKind.BarBarToken) return left.value ? node.left : node.right;
  if (left && operator === SyntaxKind.QuestionQuestionToken) return left.value === undefined ? node.right : node.left;
  return undefined;
}

function knownInCase(checker: ts.TypeChecker, fieldValue: Case, start: ts.Node): Known | undefined {
  function ofDeclaration(declaration: ts.Declaration | undefined): Known | undefined {
    if (declaration === undefined) return undefined;
    if (ts.isPropertySignature(declaration)) return fieldValue(declaration);
    if (!(ts.getCombinedNodeFlags(declaration) & ts.NodeFlags.Const)) return undefined;
    if (ts.isVariableDeclaration(declaration)) return declaration.initializer && known(declaration.initializer);
    if (!ts.isBindingElement(declaration) || declaration.initializer) return undefined;
    const name = (declaration.propertyName ?? declaration.name).getText();
    return ofDeclaration(checker.getTypeAtLocation(declaration.parent).getProperty(name)?.declarations?.[0]);
  }

  function ofComparison({ left, operatorToken, right }: ts.BinaryExpression): Known | undefined {
    const compare = COMPARISONS[operatorToken.kind];
    const [first, second] = compare ? [known(left), known(right)] : [];
    return compare && first && second && { value: compare(first.value as never, second.value as never) };
  }

  function known(node: ts.Node): Known | undefined {
    if (ts.isNumericLiteral(node)) return { value: Number(node.text) };
    if (ts.isStringLiteral(node)) return { value: node.text };
    if (node.kind === SyntaxKind.TrueKeyword) return { value: true };
    if (node.kind === SyntaxKind.FalseKeyword) return { value: false };
    if (ts.isParenthesizedExpression(node) || ts.isAsExpression(node)) return known(node.expression);
    if (ts.isIdentifier(node)) {
      return node.text === "undefined" ? { value: undefined } : ofDeclaration(declarationOf(checker, node));
    }
    const object = ts.isOptionalChain(node) ? known(node.expression) : undefined;
    if (object && object.value === undefined) return object;
    if (ts.isPropertyAccessExpression(node)) return ofDeclaration(declarationOf(checker, node.name));
    if (ts.isPrefixUnaryExpression(node) && node.operator === SyntaxKind.ExclamationToken) {
      const operand = known(node.operand);
      return operand && { value: !operand.value };
    }
    const part = chosenPart(node, known);
    if (part) return known(part);
    return ts.isBinaryExpression(node) ? ofComparison(node) : undefined;
  }

  return known(start);
}

/** The value that an expression has in all of the cases; nothing if it differs, or only a call can tell. */
export function knownValue(checker: ts.TypeChecker, cases: Case[], node: ts.Node): Known | undefined {
  return isWritten(node) ? agreed(cases.map((fieldValue) => knownInCase(checker, fieldValue, node))) : undefined;
}

export function agreed([first, ...others]: (Known | undefined)[]): Known | undefined {
  return others.every((other) => other && other.value === first?.value) ? first : undefined;
}
