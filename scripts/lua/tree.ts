// Walks the syntax tree that typescript-to-lua makes.
import lua from "typescript-to-lua";

const isNode = (value: unknown): value is lua.Node => typeof value === "object" && value !== null && "kind" in value;

/** A copy of the node, with each of its children replaced by one node, or in a list by any number. */
export function mapChildren<N extends lua.Node>(node: N, replace: (child: lua.Node) => lua.Node | lua.Node[]): N {
  const map = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.flatMap(map);
    return isNode(value) ? replace(value) : value;
  };
  return { ...node, ...Object.fromEntries(Object.entries(node).map(([key, value]) => [key, map(value)])) };
}

export function luaNodesIn(node: lua.Node, found: lua.Node[] = []): lua.Node[] {
  found.push(node);
  for (const child of Object.values(node).flat()) if (isNode(child)) luaNodesIn(child, found);
  return found;
}

export interface Renaming {
  /** The name for a local variable, given how many are already in scope. */
  local(inScope: number): string;
  /** What stands for a name that the code does not declare. */
  free(name: lua.Identifier): lua.Expression;
}

/** A copy of the code with new names for its variables. */
export function rename<N extends lua.Node>(code: N, renaming: Renaming): N {
  const scope: { from: string; to: string }[] = [];

  function declare({ text }: lua.Identifier): lua.Identifier {
    const to = renaming.local(scope.length);
    scope.push({ from: text, to });
    return lua.createIdentifier(to);
  }

  /** Visits the parts in the order in which Lua's names come into scope. */
  function visitParts(node: lua.Node): object {
    if (lua.isFunctionExpression(node)) return { params: node.params?.map(declare), body: visit(node.body) };
    if (lua.isVariableDeclarationStatement(node))
      return { right: node.right?.map(visit), left: node.left.map(declare) };
    if (lua.isMethodCallExpression(node)) {
      return { prefixExpression: visit(node.prefixExpression), params: node.params.map(visit) };
    }
    if (lua.isRepeatStatement(node)) return { body: mapChildren(node.body, visit), condition: visit(node.condition) };
    if (!lua.isForStatement(node)) return mapChildren(node, visit);
    return {
      controlVariableInitializer: visit(node.controlVariableInitializer),
      limitExpression: visit(node.limitExpression),
      controlVariable: declare(node.controlVariable),
      body: visit(node.body),
    };
  }

  function visit(node: lua.Node): lua.Node {
    if (lua.isIdentifier(node)) {
      const local = scope.findLast(({ from }) => from === node.text);
      return local ? lua.createIdentifier(local.to) : renaming.free(node);
    }
    const outer = scope.length;
    const copy = { ...node, ...visitParts(node) };
    if (!lua.isVariableDeclarationStatement(node)) scope.length = outer;
    return copy;
  }

  return visit(code) as N;
}

let lastName = 0;

/** A name that no source can spell, and that is never given again. */
export function uniqueName(): string {
  return `#${++lastName}`;
}

/** The most local variables that the code has in scope at once. */
export function mostLocals(code: lua.Node): number {
  let most = 0;
  function local(inScope: number): string {
    most = Math.max(most, inScope + 1);
    return "";
  }
  rename(code, { local, free: (name) => name });
  return most;
}
