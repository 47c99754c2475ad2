import type { RepeatedOperation } from "../../../core/repeats.ts";
import type { Rule } from "../../../core/rule.ts";
import { slice, split } from "../../../core/text.ts";
import { args, toNumber } from "./redis.lua.ts";

// Reads the operations that wire.ts wrote. They follow the two arguments that main.lua.ts reads.

type Fields = Record<string, unknown>;

function readPlainRule(meter: string | undefined, from: number): Rule {
  const extra = args[from + 3] === "" ? undefined : toNumber(args[from + 3]);
  const rule: Fields = {
    id: args[from],
    meter,
    limit: toNumber(args[from + 1]),
    window: toNumber(args[from + 2]),
    step: meter === "bucket" ? undefined : extra,
    burst: meter === "bucket" ? extra : undefined,
  };
  return rule as unknown as Rule;
}

export function readPlain(): RepeatedOperation {
  const rules = [readPlainRule(args[5], 6)];
  for (let from = 10; from < args.length; from += 4) rules.push(readPlainRule(args[5], from));
  const terms = args[4] === "" ? undefined : slice(args[4] as string, 1, (args[4] as string).length);
  return { kind: "take", rules, cost: toNumber(args[2]), times: toNumber(args[3]), terms };
}

function toNumbers(text: string): number[] {
  const numbers: number[] = [];
  if (text !== "") for (const piece of split(text)) numbers.push(toNumber(piece));
  return numbers;
}

function toValue(name: string, text: string): unknown {
  if (name === "meter" || name === "terms" || name === "id" || name === "unit" || name === "assign") return text;
  if (name === "edges" || name === "plan" || name === "cut" || name === "frames") return toNumbers(text);
  return toNumber(text);
}

export function readOperations(): RepeatedOperation[] {
  const operations: Fields[] = [];
  let rules: Fields[] = [];
  let record: Fields = {};
  for (let i = 2; i < args.length; i += 2) {
    const name = args[i] as string;
    const text = args[i + 1] as string;
    if (name === "kind") {
      rules = [];
      // Naming the usual fields now spares the table from growing.
      record = { kind: text, rules, cost: undefined, terms: undefined };
      operations.push(record);
    } else if (name === "rule") {
      record = { id: text, meter: undefined, limit: undefined, window: undefined, step: undefined };
      rules.push(record);
    } else if (name === "rulesOf") {
      record.rules = operations[toNumber(text)]?.rules;
    } else if (name === "units") {
      record.units ??= {};
      (record.units as Fields)[text] = toNumber(args[i + 2]);
      i++;
    } else {
      record[name] = toValue(name, text);
    }
  }
  return operations as unknown as RepeatedOperation[];
}
