import type { Operation, Outcome, Result, Rule, RuleResult } from "../../core/types.ts";
import { sameOperation } from "../message.ts";
import { StoreError } from "../store.ts";

// What passes between the store and main.lua. Only numbers and core's own words do, never a user's text.

const written = new WeakMap<Rule[], string>();

/** Fields as `name=number`, `name:word` or `name#list of numbers`. */
function writeRecord(record: object): string {
  const fields: string[] = [];
  for (const [name, value] of Object.entries(record)) {
    if (value === undefined || name === "rules") continue;
    fields.push(
      Array.isArray(value) ? `${name}#${value.join(" ")}` : name + (typeof value === "string" ? ":" : "=") + value,
    );
  }
  return fields.join(",");
}

/** One argument for each operation: its rules and then itself, between semicolons. */
export function writeOperations(operations: Operation[]): string[] {
  return operations.map((operation, index) => {
    if (index > 0 && sameOperation(operation, operations[index - 1] as Operation)) return "";
    const rules = written.get(operation.rules) ?? operation.rules.map((rule) => `${writeRecord(rule)};`).join("");
    written.set(operation.rules, rules);
    return rules + writeRecord(operation);
  });
}

/** Reads the flat list that the script returns. */
export function readReply(reply: unknown, operations: Operation[]): { paged: boolean; results: Result[] } {
  const items: unknown[] = Array.isArray(reply) ? reply : [];
  let index = 0;
  function next<T>(type: string): T {
    if (typeof items[index] !== type) throw new StoreError("unavailable", "The reply from Redis is not the script's.");
    return items[index++] as T;
  }
  const number = (): number => next("number");
  const paged = number() === 1;
  const now = number();
  const results = operations.map(({ kind }) => {
    const result: Result = { outcome: next<Outcome>("string"), now, at: number(), openAt: number(), rules: [] };
    for (let count = number(); count > 0; count--) {
      const part: RuleResult = {
        outcome: next("string"),
        limit: number(),
        remaining: number(),
        at: number(),
        resetAt: number(),
      };
      if (kind === "read") part.frames = next("object");
      result.rules.push(part);
    }
    return result;
  });
  return { paged, results };
}
