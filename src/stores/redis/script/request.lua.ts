import type { RepeatedOperation } from "../../../core/repeats.ts";
import { split } from "../../../core/text.ts";
import { args, keys, toNumber } from "./redis.lua.ts";

// Reads the requests that wire.ts wrote.

type Fields = Record<string, unknown>;

function toNumbers(text: string): number[] {
  const numbers: number[] = [];
  if (text !== "") for (const piece of split(text)) numbers.push(toNumber(piece));
  return numbers;
}

function readRule(from: number): Fields {
  const limit = toNumber(args[from + 2]);
  return { id: args[from], meter: args[from + 1], limit, window: toNumber(args[from + 3]), step: undefined };
}

export interface GateRequest {
  key: string;
  /** The caller's guess at the key's type. */
  wasHash: boolean;
  operations: RepeatedOperation[];
}

export function readRequests(from: number): GateRequest[] {
  const requests: GateRequest[] = [];
  const lists: Fields[][] = [];
  let operations: RepeatedOperation[] = [];
  let rules: Fields[] = [];
  let record: Fields = {};
  for (let i = from; i < args.length; i += 2) {
    const name = args[i] as string;
    const text = args[i + 1] as string;
    if (name === "gate") {
      operations = [];
      requests.push({ key: keys[requests.length] as string, wasHash: text === "hash", operations });
    } else if (name === "kind") {
      rules = [];
      // Naming the usual fields now spares the table from growing.
      record = { kind: text, rules, cost: undefined, terms: undefined };
      operations.push(record as unknown as RepeatedOperation);
    } else if (name === "rule") {
      if (rules.length === 0) lists.push(rules);
      record = readRule(i + 1);
      rules.push(record);
      i += 3;
    } else if (name === "rulesOf") {
      record.rules = lists[toNumber(text)];
    } else if (name === "=" || name === "#") {
      record[text] = name === "=" ? args[i + 2] : toNumbers(args[i + 2] as string);
      i++;
    } else if (name === ".") {
      record[text] ??= {};
      (record[text] as Fields)[args[i + 2] as string] = toNumber(args[i + 3]);
      i += 2;
    } else {
      record[name] = toNumber(text);
    }
  }
  return requests;
}
