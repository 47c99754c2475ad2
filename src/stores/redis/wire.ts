import type { Operation } from "../../core/operations.ts";
import type { RepeatedResult } from "../../core/repeats.ts";
import type { Outcome, Result, RuleResult } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { MESSAGE_VERSION, packCall, unpackReply } from "../network/message.ts";
import { StoreError } from "../store.ts";

// What passes between a store and the script. script/request.lua.ts and script/reply.lua.ts are the other end.

/** A number follows its name. Any other value has a sign before its name, so the script needs no list of the fields. */
function pushFields(args: string[], record: object): void {
  for (const [name, value] of Object.entries(record)) {
    if (typeof value === "number") args.push(name, `${value}`);
    else if (typeof value === "string") args.push("=", name, value);
    else if (Array.isArray(value)) args.push("#", name, value.join());
    else if (value) for (const [entry, amount] of Object.entries(value)) args.push(".", name, entry, `${amount}`);
  }
}

/** `rule` starts one of an operation's rules. `rulesOf` gives it a list that has been written, by its place in `lists`. */
function pushRules(args: string[], rules: Rule[], lists: Rule[][]): void {
  if (lists.includes(rules)) {
    args.push("rulesOf", `${lists.indexOf(rules)}`);
    return;
  }
  if (rules.length > 0) lists.push(rules);
  for (const { id, meter, limit, window, ...others } of rules) {
    args.push("rule", id, meter, `${limit}`, `${window}`);
    pushFields(args, others);
  }
}

export interface GateRequest {
  gate: { paged: boolean };
  operations: Operation[];
}

/**
 * The script's arguments: the caller's clock, any for script/once.lua.ts, and the requests. `gate` starts a request
 * with a guess at the key's type, and `kind` one of its operations.
 */
export function writeArguments(requests: GateRequest[], once: string[] = []): string[] {
  const args = [`${Date.now()}`, ...once];
  const lists: Rule[][] = [];
  for (const { gate, operations } of requests) {
    args.push("gate", gate.paged ? "hash" : "string");
    const call = packCall(operations);
    for (const { kind, rules, ...fields } of call.operations) {
      args.push("kind", kind);
      pushFields(args, fields);
      pushRules(args, call.rules[rules] ?? [], lists);
    }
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
    if (result.outcome === "reassigned") result.terms = next<string>("string").slice(1);
    else if (typeof items[index] === "string") result.notices = next<string>("string").slice(1);
    if (Array.isArray(items[index])) result.granted = next<number[]>("object")[0];
    for (let count = number(); count > 0; count--) {
      const part: RuleResult = {
        outcome: next("string"),
        limit: number(),
        remaining: number(),
        at: number(),
        resetAt: number(),
      };
      if (Array.isArray(items[index])) {
        part.frames = next("object");
        part.used = number();
      }
      result.rules.push(part);
    }
    results.push(result);
  }
  return { paged, results: unpackReply({ version: MESSAGE_VERSION, results }, operations) };
}
