import type { Operation } from "../../core/operations.ts";
import type { RepeatedOperation, RepeatedResult } from "../../core/repeats.ts";
import type { Result } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { StoreError } from "../store.ts";

export const MESSAGE_VERSION = 1;

/** Operations on their way to a Durable Object or a gateway. A batch repeats itself, so it names each thing once. */
export interface Call {
  version: number;
  rules: Rule[][];
  /** `rules` is an index into the list above. */
  operations: (Omit<RepeatedOperation, "rules"> & { rules: number })[];
}

export interface Reply {
  version: number;
  /** Absent if the call was in a newer version than the receiver knows. */
  results?: RepeatedResult[];
}

function sameOperation(a: Operation, b: Operation): boolean {
  const alike = a.kind === b.kind && a.rules === b.rules && a.cost === b.cost && a.maxWait === b.maxWait;
  return (
    alike && a.keep === b.keep && a.blockFor === b.blockFor && a.at === b.at && a.cut === b.cut && a.frames === b.frames
  );
}

export function packCall(operations: Operation[]): Call {
  const call: Call = { version: MESSAGE_VERSION, rules: [], operations: [] };
  for (const [index, operation] of operations.entries()) {
    const last = call.operations.at(-1);
    if (last && sameOperation(operation, operations[index - 1] as Operation)) last.times = (last.times ?? 1) + 1;
    else {
      if (!call.rules.includes(operation.rules)) call.rules.push(operation.rules);
      call.operations.push({ ...operation, rules: call.rules.indexOf(operation.rules) });
    }
  }
  return call;
}

export function unpackCall(call: Call): RepeatedOperation[] {
  return call.operations.map((packed) => ({ ...packed, rules: call.rules[packed.rules] as Rule[] }));
}

/** One result for each of the operations that were sent. */
export function unpackReply(reply: Reply | undefined, operations: Operation[]): Result[] {
  const results: Result[] = [];
  for (const last of Array.isArray(reply?.results) ? reply.results : []) {
    const { outcome, now, at, openAt, rules, times = 1 } = last;
    if (times === 1) results.push(last);
    else if (results.length + times <= operations.length) {
      const cost = outcome === "ok" ? (operations[results.length]?.cost ?? 0) : 0;
      for (let later = times - 1; later >= 0; later--) {
        const parts = rules.map((part) => ({ ...part, remaining: part.remaining + later * cost }));
        results.push({ outcome, now, at, openAt, rules: parts });
      }
    }
  }
  if (results.length === operations.length) return results;
  if (typeof reply?.version === "number" && reply.version < MESSAGE_VERSION) {
    throw new StoreError(
      "newer-version",
      `The store speaks format version ${reply.version}. Deploy this edgegate there.`,
    );
  }
  throw new StoreError("unavailable", "The store's reply is not one of edgegate's.");
}
