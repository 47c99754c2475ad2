import type { Operation } from "../../core/operations.ts";
import type { RepeatedOperation, RepeatedResult } from "../../core/repeats.ts";
import type { Outcome, Result, RuleResult } from "../../core/result.ts";
import type { SCRIPTS } from "../../generated/redis-scripts.ts";
import { MESSAGE_VERSION, packCall, unpackCall, unpackReply } from "../network/message.ts";
import { StoreError } from "../store.ts";
import { plainScriptFor } from "./plain.ts";

// What passes between the store and its scripts. script/request.lua.ts and script/reply.lua.ts are the other end.

export interface ScriptCall {
  script: keyof typeof SCRIPTS;
  args: string[];
}

/** Values in fixed places, which are the cheapest to read. An empty one is absent, so the terms follow a sign. */
function writePlain({ rules, cost = 0, times = 1, terms }: RepeatedOperation): string[] {
  const values = rules.flatMap((rule) => [rule.id, rule.limit, rule.window, rule.step ?? rule.burst ?? ""]);
  return [cost, times, terms === undefined ? "" : `=${terms}`, rules[0]?.meter, ...values].map(String);
}

function pushFields(args: string[], record: object): void {
  for (const [name, value] of Object.entries(record)) if (value !== undefined) args.push(name, `${value}`);
}

/**
 * Pairs of a name and a value. `kind` starts an operation, and `rule` one of its rules. `rulesOf` gives it those of an
 * earlier operation instead, and `units` has two values: a unit and its cost.
 */
function writeGeneral(operations: RepeatedOperation[]): string[] {
  const args: string[] = [];
  for (const [index, { kind, rules, units = {}, ...fields }] of operations.entries()) {
    pushFields(args, { kind, ...fields });
    for (const [unit, cost] of Object.entries(units)) args.push("units", unit, `${cost}`);
    const first = operations.findIndex((other) => other.rules === rules);
    if (first < index) args.push("rulesOf", `${first}`);
    else for (const { id, ...rule } of rules) pushFields(args, { rule: id, ...rule });
  }
  return args;
}

/** Chooses the smallest script that can apply the operations, and writes them as it reads them. */
export function writeOperations(operations: Operation[]): ScriptCall {
  const repeated = unpackCall(packCall(operations));
  const only = repeated.length === 1 ? repeated[0] : undefined;
  const script = only && plainScriptFor(only);
  return script ? { script, args: writePlain(only) } : { script: "general", args: writeGeneral(repeated) };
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
    if (result.outcome === "reassigned") result.terms = next<string>("string").slice(1);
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
