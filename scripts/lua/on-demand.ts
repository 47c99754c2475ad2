// Redis makes every function anew each time that a script runs, and one call needs few of them. So they stand in one
// function, which makes each when it is first called.
import lua from "typescript-to-lua";
import { uniqueName } from "./tree.ts";

export interface OnDemand {
  /** Adds a function, and gives its number. */
  add(code: lua.FunctionExpression): number;
  /** What stands for the function of this number. */
  reference(number: number): lua.Expression;
  /** The statements that must come before any reference is used. */
  definitions(): lua.Statement[];
}

export function onDemand(): OnDemand {
  const functions: lua.FunctionExpression[] = [];
  const [made, make, wanted] = [uniqueName(), uniqueName(), uniqueName()];
  const name = (text: string): lua.Identifier => lua.createIdentifier(text);
  const madeAt = (index: lua.Expression): lua.TableIndexExpression => lua.createTableIndexExpression(name(made), index);

  /** Finds the wanted one by halving the numbers from `first` to `last`. */
  function search(first: number, last: number): lua.Block {
    if (first === last) {
      return lua.createBlock([lua.createAssignmentStatement(madeAt(name(wanted)), functions[first - 1])]);
    }
    const middle = Math.floor((first + last) / 2);
    const isLow = lua.createBinaryExpression(
      name(wanted),
      lua.createNumericLiteral(middle),
      lua.SyntaxKind.LessEqualOperator,
    );
    return lua.createBlock([lua.createIfStatement(isLow, search(first, middle), search(middle + 1, last))]);
  }

  function reference(number: number): lua.Expression {
    const index = lua.createNumericLiteral(number);
    return lua.createBinaryExpression(
      madeAt(index),
      lua.createCallExpression(name(make), [index]),
      lua.SyntaxKind.OrOperator,
    );
  }

  function definitions(): lua.Statement[] {
    const steps = [...search(1, functions.length).statements, lua.createReturnStatement([madeAt(name(wanted))])];
    // A table that has its size from the start is cheaper than one that grows.
    const places = functions.map(() => lua.createTableFieldExpression(lua.createNilLiteral()));
    return [
      lua.createVariableDeclarationStatement(name(made), lua.createTableExpression(places)),
      lua.createVariableDeclarationStatement(name(make)),
      lua.createAssignmentStatement(name(make), lua.createFunctionExpression(lua.createBlock(steps), [name(wanted)])),
    ];
  }

  return { add: (code) => functions.push(code), reference, definitions };
}
