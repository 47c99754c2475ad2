// Visitors for typescript-to-lua that make one Lua chunk of many modules, since Redis has no `require`. They start at
// one function, and translate each other function when something refers to it. What nothing refers to is left out.
import ts from "typescript";
import lua from "typescript-to-lua";
import { transformOrderedExpressions } from "typescript-to-lua/dist/transformation/visitors/expression-list.js";
import { transformFunctionToExpression } from "typescript-to-lua/dist/transformation/visitors/function.js";
import { constantValue } from "./constants.ts";
import { canBeInlined, inline, reusable, temporary } from "./inline.ts";
import type { Implementation, Methods } from "./methods.ts";
import { onDemand } from "./on-demand.ts";
import { type Callable, declarationOf, isAmbient, isTopLevel, refuse } from "./source.ts";
import { luaNodesIn, mostLocals, rename, uniqueName } from "./tree.ts";

type Context = lua.TransformationContext;

/** How many places refer to each function. */
export type Uses = Map<ts.Node, number>;

/** Stands before the name of one of Lua's globals, so that no variable of a caller can hide it. */
export const GLOBAL = "@";
/** A function that has several callers is copied into each, if it has at most this many nodes. */
const MAX_COPIED = 25;
/** A function with more local variables is not inlined. Lua allows 200, those of the callers included. */
const MAX_INLINED_LOCALS = 90;

/** Gives each variable a name of its own, and refuses what would need typescript-to-lua's library. */
function sealed<N extends lua.Node>(code: N, source: ts.Node): N {
  function free(name: lua.Identifier): lua.Identifier {
    if (name.text === "math" || name.text === "unpack") return lua.createIdentifier(GLOBAL + name.text);
    if (name.text.startsWith(GLOBAL) || name.text.startsWith("#")) return name;
    if (name.text === "tostring")
      refuse(source, "It puts a number into text, which in Lua loses digits. Use `digits`.");
    return refuse(source, `It needs ${name.text.replace("__TS__", "")}. Write that out, or add it to core/text.ts.`);
  }
  return rename(code, { local: uniqueName, free });
}

/** `known` comes from an earlier pass. Without it nothing is inlined. */
export function linkingVisitors(entry: Callable, methods: Methods, known: Uses | undefined, uses: Uses): lua.Visitors {
  const translated = new Map<Callable, lua.FunctionExpression | undefined>();
  const names = new Map<ts.Node, string>();
  const constants: lua.Statement[] = [];
  const numbers = new Map<Callable, number>();
  const functions = onDemand();

  function countUse(node: ts.Node): void {
    uses.set(node, (uses.get(node) ?? 0) + 1);
  }

  function translate(context: Context, callee: Callable): lua.FunctionExpression {
    if (!translated.has(callee)) {
      translated.set(callee, undefined);
      translated.set(
        callee,
        sealed(transformFunctionToExpression(context, callee)[0] as lua.FunctionExpression, callee),
      );
    }
    return translated.get(callee) ?? refuse(callee, "It calls itself. Use a loop.");
  }

  /** What stands for a function that is not inlined. */
  function referTo(context: Context, callee: Callable): lua.Expression {
    if (!numbers.has(callee)) numbers.set(callee, functions.add(translate(context, callee)));
    return functions.reference(numbers.get(callee) as number);
  }

  /** The name of a constant that is defined at the top of the script. */
  function define(context: Context, node: ts.VariableDeclaration): lua.Identifier {
    if (!names.has(node)) {
      context.pushPrecedingStatements();
      const value = sealed(context.transformExpression(node.initializer as ts.Expression), node);
      const name = lua.createIdentifier(uniqueName());
      constants.push(...context.popPrecedingStatements(), lua.createVariableDeclarationStatement(name, value));
      names.set(node, name.text);
    }
    return lua.createIdentifier(names.get(node) as string);
  }

  function call(context: Context, callee: Callable, args: lua.Expression[]): lua.Expression {
    countUse(callee);
    const code = translate(context, callee);
    const isWorthIt = known && (known.get(callee) === 1 || luaNodesIn(code).length <= MAX_COPIED);
    if (isWorthIt && canBeInlined(code) && mostLocals(code) <= MAX_INLINED_LOCALS) return inline(context, code, args);
    return lua.createCallExpression(referTo(context, callee), args);
  }

  /** `values` are the object and then the arguments. */
  function callMethod(context: Context, { callee }: Implementation, values: lua.Expression[]): lua.Expression {
    const declared = callee.parameters.filter(({ name }) => name.getText() !== "this");
    const takesThis = (translate(context, callee).params ?? []).length > declared.length;
    return call(context, callee, takesThis ? values : values.slice(1));
  }

  /** Calls the method of whichever table the object names. */
  function callOneOf(context: Context, [first, ...others]: Implementation[], given: lua.Expression[]): lua.Expression {
    if (others.length === 0) return callMethod(context, first as Implementation, given);
    const values = given.map((value) => reusable(context, value));
    const result = temporary(context);
    const [ifBlock, elseBlock] = [[first as Implementation], others].map((candidates) => {
      context.pushPrecedingStatements();
      const assignment = lua.createAssignmentStatement(result, callOneOf(context, candidates, values));
      return lua.createBlock([...context.popPrecedingStatements(), assignment]);
    }) as [lua.Block, lua.Block];
    const name = lua.createStringLiteral(first?.table?.name.getText() as string);
    const isFirst = lua.createBinaryExpression(values[0] as lua.Expression, name, lua.SyntaxKind.EqualityOperator);
    context.addPrecedingStatements(lua.createIfStatement(isFirst, ifBlock, elseBlock));
    return result;
  }

  function callExpression(node: ts.CallExpression, context: Context): lua.Expression {
    const target = node.expression;
    const declaration = declarationOf(context.checker, target);
    const implementations = methods.implementations.get(declaration);
    if (implementations && ts.isPropertyAccessExpression(target) && !ts.isOptionalChain(target)) {
      const values = transformOrderedExpressions(context, [target.expression, ...node.arguments]);
      return callOneOf(context, implementations, values);
    }
    if (implementations) refuse(node, "Call a method on an object that is sure to be there.");
    if (!declaration || !isTopLevel(declaration)) return context.superTransformExpression(node);
    const args = transformOrderedExpressions(context, node.arguments);
    if (ts.isFunctionDeclaration(declaration) && declaration.body) return call(context, declaration, args);
    return lua.createCallExpression(context.transformExpression(target), args);
  }

  function identifier(node: ts.Identifier, context: Context): lua.Expression {
    const declaration = declarationOf(context.checker, node);
    if (!declaration || !isTopLevel(declaration)) return context.superTransformExpression(node);
    if (isAmbient(declaration)) return lua.createIdentifier(GLOBAL + node.text);
    countUse(declaration);
    if (ts.isFunctionDeclaration(declaration)) return referTo(context, declaration);
    if (!methods.tables.has(declaration)) return constantValue(context.checker, node) ?? define(context, declaration);
    return lua.createStringLiteral(declaration.name?.getText() as string);
  }

  function objectLiteral(node: ts.ObjectLiteralExpression, context: Context): lua.Expression {
    const fields = node.properties.filter((property) => !methods.properties.has(ts.getOriginalNode(property)));
    return context.superTransformExpression(ts.factory.updateObjectLiteralExpression(node, fields));
  }

  function sourceFile(_: ts.SourceFile, context: Context): lua.File {
    const { body } = translate(context, entry);
    return lua.createFile([...constants, ...functions.definitions(), ...body.statements], new Set(), "");
  }

  return {
    [ts.SyntaxKind.CallExpression]: callExpression,
    [ts.SyntaxKind.Identifier]: identifier,
    [ts.SyntaxKind.ObjectLiteralExpression]: objectLiteral,
    [ts.SyntaxKind.SourceFile]: sourceFile,
  };
}
