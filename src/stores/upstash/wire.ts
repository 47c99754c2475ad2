import type { Operation, Outcome, Result, Rule, RuleResult } from "../../core/types.ts";
import { packCall } from "../message.ts";
import { StoreError } from "../store.ts";

// What passes between the store and main.lua. Only numbers and core's own words do, never a user's text.

function pushFields(args: string[], record: object): void {
  for (const [name, value] of Object.entries(record)) if (value !== undefined) args.push(name, `${value}`);
}

/** Pairs of a name and a value. `kind` starts an operation, `id` one of its rules, and `again` repeats it. */
export function writeOperations(operations: Operation[]): string[] {
  const args: string[] = [];
  const call = packCall(operations);
  for (const { kind, rules, times, ...fields } of call.operations) {
    pushFields(args, { kind, ...fields });
    for (const { id, ...rule } of call.rules[rules] as Rule[]) pushFields(args, { id, ...rule });
    if (times) args.push("again", `${times - 1}`);
  }
  return args;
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
  let last: Result | undefined;
  const results = operations.map(({ kind }) => {
    if (last && items[index] === 0) {
      index++;
      return { ...last, rules: last.rules.map((part) => ({ ...part, remaining: number() })) };
    }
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
    last = result;
    return result;
  });
  return { paged, results };
}
