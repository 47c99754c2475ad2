// Puts a function's body in the place of a call to it. Redis makes every function anew each time that a script runs,
// even those that it never calls, whereas a branch that is not taken costs nothing.
import lua from "typescript-to-lua";
import { luaNodesIn, mapChildren, rename, uniqueName } from "./tree.ts";

type Context = lua.TransformationContext;

const isLoop = (node: lua.Node): boolean => lua.isWhileStatement(node) || lua.isForStatement(node);
const returnsIn = (node: lua.Node): lua.ReturnStatement[] => luaNodesIn(node).filter(lua.isReturnStatement);

/** A `return` becomes a `break`, which cannot leave two loops. */
export function canBeInlined({ body }: lua.FunctionExpression): boolean {
  return !luaNodesIn(body).some((node) => (isLoop(node) || lua.isRepeatStatement(node)) && returnsIn(node).length > 0);
}

/** Declares a variable ahead of the statement that is being translated. */
export function temporary(context: Context, value?: lua.Expression): lua.Identifier {
  const name = lua.createIdentifier(uniqueName(), undefined, lua.tempSymbolId);
  context.addPrecedingStatements(lua.createVariableDeclarationStatement(name, value));
  return name;
}

/** An expression that may be written many times for this value. A `nil` may not, since `nil.x` does not parse. */
export function reusable(context: Context, value: lua.Expression): lua.Expression {
  const isSimple = lua.isIdentifier(value) || (lua.isLiteral(value) && !lua.isNilLiteral(value));
  return isSimple ? value : temporary(context, value);
}

/** The body, with the arguments in place of the parameters. */
function bindArguments(context: Context, callee: lua.FunctionExpression, args: lua.Expression[]): lua.Block {
  const params = callee.params ?? [];
  const assigned = luaNodesIn(callee).flatMap((node) => (lua.isAssignmentStatement(node) ? node.left : []));
  const values = new Map<string | undefined, lua.Expression>();
  for (let i = 0; i < Math.max(params.length, args.length); i++) {
    const name = params[i]?.text;
    const isAssigned = assigned.some((target) => lua.isIdentifier(target) && target.text === name);
    values.set(name, (isAssigned ? temporary : reusable)(context, args[i] ?? lua.createNilLiteral()));
  }
  return rename(callee.body, { local: uniqueName, free: (name) => values.get(name.text) ?? name });
}

/** The body as a statement that leaves what it returns in `result`. */
function withoutReturns(body: lua.Block, result: lua.Identifier | undefined): lua.Statement {
  const last = body.statements.at(-1);
  function replace(node: lua.Node): lua.Node | lua.Node[] {
    if (!lua.isReturnStatement(node)) return mapChildren(node, replace);
    const [value] = node.expressions;
    const assignment = result && value ? [lua.createAssignmentStatement(result, value)] : [];
    return node === last ? assignment : [...assignment, lua.createBreakStatement()];
  }
  const block = mapChildren(body, replace);
  if (returnsIn(body).every((node) => node === last)) return lua.createDoStatement(block.statements);
  return lua.createRepeatStatement(block, lua.createBooleanLiteral(true));
}

/** Adds the callee's statements ahead of the call, and returns what stands for its value. */
export function inline(context: Context, callee: lua.FunctionExpression, args: lua.Expression[]): lua.Expression {
  const [first] = callee.body.statements;
  if (first && lua.isReturnStatement(first)) {
    const [only] = returnsIn(bindArguments(context, callee, args));
    return only?.expressions[0] ?? lua.createNilLiteral();
  }
  const hasValue = returnsIn(callee).some(({ expressions }) => expressions.length > 0);
  const result = hasValue ? temporary(context) : undefined;
  // In a block of their own, the arguments' variables end with the call.
  context.pushPrecedingStatements();
  const body = withoutReturns(bindArguments(context, callee, args), result);
  context.addPrecedingStatements(lua.createDoStatement([...context.popPrecedingStatements(), body]));
  return result ?? lua.createNilLiteral();
}
