// Finds the functions that a call of an interface's method can reach, so that it can be made a direct call. An object
// then need not hold its methods, and those that a script never calls stay out of it.
import ts from "typescript";
import { type Callable, declarationOf, isTopLevel, memberFilledBy, nodesIn, refuse } from "./source.ts";

export interface Implementation {
  callee: Callable;
  /** The constant that holds it, if it is one of several, as each meter's methods are. Its value in Lua is its name. */
  table: ts.VariableDeclaration | undefined;
}

export interface Methods {
  /** By the method's declaration in its interface. */
  implementations: Map<ts.Node | undefined, Implementation[]>;
  /** The properties of object literals that fill a method. */
  properties: Set<ts.Node>;
  tables: Set<ts.Node>;
}

function calleeOf(checker: ts.TypeChecker, property: ts.ObjectLiteralElementLike): Callable {
  const value = ts.isPropertyAssignment(property) ? property.initializer : (property.name as ts.Node);
  const callee = ts.isArrowFunction(value) ? value : declarationOf(checker, value);
  if (callee && (ts.isArrowFunction(callee) || ts.isFunctionDeclaration(callee))) return callee;
  return refuse(property, "Give a method as the name of a function, or as an arrow function.");
}

export function findMethods(program: ts.Program): Methods {
  const checker = program.getTypeChecker();
  const methods: Methods = { implementations: new Map(), properties: new Set(), tables: new Set() };
  const nodes = program.getSourceFiles().flatMap((file) => (file.isDeclarationFile ? [] : nodesIn(file)));
  for (const { properties, parent } of nodes.filter(ts.isObjectLiteralExpression)) {
    const members = properties.map((property) => memberFilledBy(checker, property));
    const hasOnlyMethods = members.length > 0 && members.every((member) => member && ts.isMethodSignature(member));
    const table = hasOnlyMethods && ts.isVariableDeclaration(parent) && isTopLevel(parent) ? parent : undefined;
    if (table) methods.tables.add(table);
    for (const [index, property] of properties.entries()) {
      const member = members[index];
      if (!member || !ts.isMethodSignature(member)) continue;
      const all = [...(methods.implementations.get(member) ?? []), { callee: calleeOf(checker, property), table }];
      if (all.length > 1 && all.some((one) => !one.table)) {
        refuse(property, "Objects with rival methods must be constants at the top of a file, and hold only methods.");
      }
      methods.implementations.set(member, all);
      methods.properties.add(property);
    }
  }
  return methods;
}
