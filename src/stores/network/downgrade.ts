import { totalOf } from "../../core/meters/meter.ts";
import type { Operation } from "../../core/operations.ts";
import { plainResult, type Result } from "../../core/result.ts";
import { stateId } from "../../rules/bounds.ts";
import { versionFor } from "./message.ts";

// During a rollout, or after a rollback, the store may speak only version 1. What it cannot do then fails, and the
// rest goes on: it has no assignments, gives no grants, and applies a correction each time that it gets it. A store
// of version 2 comes here only with check-ins, whose gate gets no other operation.

/** The operation as version 1 has it; nothing if it has no such thing. */
function inVersion1({ terms, assign, horizon, since, most, life, ...operation }: Operation): Operation | undefined {
  const { kind, cost, frames = [] } = operation;
  const rules = operation.rules.filter((rule) => rule.id.startsWith(stateId(rule)));
  if (kind === "borrow") return { kind: "peek", rules, cost, keep: operation.keep };
  if (kind === "report") return { kind: "adjust", rules, cost: totalOf(frames) };
  if (kind === "repay" || kind === "check-in") return { kind: "peek", rules: [], cost: 0 };
  return versionFor(operation) > 1 ? undefined : { ...operation, rules, id: undefined };
}

/** Sends what a store of version 1 can take, and answers the rest with `newer-version`. */
export async function sendInVersion1(
  operations: Operation[],
  send: (operations: Operation[]) => Promise<Result[]>,
): Promise<Result[]> {
  const translated = operations.map(inVersion1);
  const results = await send(translated.filter((operation) => operation !== undefined));
  return translated.map((operation) => (operation && results.shift()) || plainResult("newer-version", Date.now()));
}
