import type { Operation } from "../../core/operations.ts";
import type { RepeatedOperation, RepeatedResult } from "../../core/repeats.ts";
import type { Result } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { StoreError } from "../store.ts";

/** Version 2 adds units, ids on calls, grants and assignments, and 3 check-ins. A call says the oldest that will do. */
export const MESSAGE_VERSION = 3;

/** Operations on their way to a Durable Object or a gateway. A batch repeats itself, so it names each thing once. */
export interface CallMessage {
  version: number;
  rules: Rule[][];
  /** `rules` is an index into the list above. */
  operations: (Omit<RepeatedOperation, "rules"> & { rules: number })[];
}

export interface ReplyMessage {
  version: number;
  /** Absent if the call was in a newer version than the receiver knows. */
  results?: RepeatedResult[];
}

const VERSION_2_KINDS = ["borrow", "repay", "report", "assign"];

/** An older store ignores the kinds and fields that it does not know, and so would get the operation wrong. */
export function versionFor({ kind, id, rules }: Operation): number {
  if (kind === "check-in") return 3;
  return VERSION_2_KINDS.includes(kind) || (kind === "take" && id !== undefined) || rules.some(({ unit }) => unit)
    ? 2
    : 1;
}

// biome-ignore format: a list of words
const DECISION_FIELDS = [
  "kind", "id", "rules", "cost", "units", "keep", "maxWait", "horizon", "blockFor", "terms",
] as const;

/** Whether two decisions are alike. No other kind comes many times in a row. */
function sameOperation(a: Operation, b: Operation): boolean {
  const isDecision = (a.kind === "take" || a.kind === "peek") && a.id === undefined;
  return isDecision && DECISION_FIELDS.every((field) => a[field] === b[field]);
}

export function packCall(operations: Operation[]): CallMessage {
  const call: CallMessage = { version: 1, rules: [], operations: [] };
  for (const [index, operation] of operations.entries()) {
    const last = call.operations.at(-1);
    if (last && sameOperation(operation, operations[index - 1] as Operation)) last.times = (last.times ?? 1) + 1;
    else {
      call.version = Math.max(call.version, versionFor(operation));
      if (!call.rules.includes(operation.rules)) call.rules.push(operation.rules);
      call.operations.push({ ...operation, rules: call.rules.indexOf(operation.rules) });
    }
  }
  return call;
}

export function unpackCall(call: CallMessage): RepeatedOperation[] {
  return call.operations.map((packed) => ({ ...packed, rules: call.rules[packed.rules] as Rule[] }));
}

/** One result for each of the operations that were sent. */
export function unpackReply(reply: ReplyMessage | undefined, operations: Operation[]): Result[] {
  const results: Result[] = [];
  for (const last of Array.isArray(reply?.results) ? reply.results : []) {
    const { times = 1 } = last;
    if (times === 1) results.push(last);
    else if (results.length + times <= operations.length) {
      const { times: _, ...result } = last;
      const cost = result.outcome === "ok" ? (operations[results.length]?.cost ?? 0) : 0;
      for (let later = times - 1; later >= 0; later--) {
        const rules = result.rules.map((part) => ({ ...part, remaining: part.remaining + later * cost }));
        results.push({ ...result, rules });
      }
    }
  }
  if (results.length === operations.length) return results;
  if (typeof reply?.version === "number" && reply.version < MESSAGE_VERSION) {
    throw new StoreError("newer-version", `The store speaks version ${reply.version}. Deploy this edgegate there.`);
  }
  throw new StoreError("unavailable", "The store's reply is not one of edgegate's.");
}
