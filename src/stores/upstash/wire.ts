import type { Operation } from "../../core/operations.ts";
import type { RepeatedResult } from "../../core/repeats.ts";
import type { Outcome, Result, RuleResult } from "../../core/result.ts";
import { MESSAGE_VERSION, packCall, unpackCall, unpackReply } from "../network/message.ts";
import { StoreError } from "../store.ts";

// What passes between the store and main.lua. Only numbers and core's own words do, never a user's text.

function pushFields(args: string[], record: object): void {
  for (const [name, value] of Object.entries(record)) if (value !== undefined) args.push(name, `${value}`);
}

/** Pairs of a name and a value. `kind` starts an operation, and `rule` one of its rules. */
export function writeOperations(operations: Operation[]): string[] {
  const args: string[] = [];
  for (const { kind, rules, units, ...fields } of unpackCall(packCall(operations))) {
    pushFields(args, { kind, ...fields });
    for (const [unit, cost] of Object.entries(units ?? {})) args.push("units", `${unit},${cost}`);
    for (const { id, ...rule } of rules) pushFields(args, { rule: id, ...rule });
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
  const results: RepeatedResult[] = [];
  while (index < items.length) {
    const result: RepeatedResult = { outcome: next<Outcome>("string"), now, at: number(), openAt: number(), rules: [] };
    const times = number();
    if (times > 1) result.times = times;
    if (result.outcome === "reassigned") result.terms = next("string");
    if (Array.isArray(items[index])) result.granted = next<number[]>("object")[0];
    for (let count = number(); count > 0; count--) {
      const part: RuleResult = {
        outcome: next("string"),
        limit: number(),
        remaining: number(),
        at: number(),
        resetAt: number(),
      };
      if (Array.isArray(items[index])) part.frames = next("object");
      result.rules.push(part);
    }
    results.push(result);
  }
  return { paged, results: unpackReply({ version: MESSAGE_VERSION, results }, operations) };
}
