import type { RepeatedOperation } from "../../../core/repeats.ts";
import { split } from "../../../core/text.ts";
import { args, toNumber } from "./redis.lua.ts";

// Reads the operations that wire.ts wrote.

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

export function readOperations(from: number): RepeatedOperation[] {
  const operations: Fields[] = [];
  let rules: Fields[] = [];
  let record: Fields = {};
  for (let i = from; i < args.length; i += 2) {
    const name = args[i] as string;
    const text = args[i + 1] as string;
    if (name === "kind") {
      rules = [];
      // Naming the usual fields now spares the table from growing.
      record = { kind: text, rules, cost: undefined, terms: undefined };
      operations.push(record);
    } else if (name === "rule") {
      record = readRule(i + 1);
      rules.push(record);
      i += 3;
    } else if (name === "rulesOf") {
      record.rules = operations[toNumber(text)]?.rules;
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
  return operations as unknown as RepeatedOperation[];
}
