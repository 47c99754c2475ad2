import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import type { Rule } from "../../core/rule.ts";
import { readRules } from "../../rules/rule-set.ts";
import { callStore } from "../../stores/network/call-store.ts";
import { checked, flooded } from "../../stores/network/failures.ts";
import type { GateId, Store } from "../../stores/store.ts";
import { type Algorithm, ruleOf } from "./algorithms.ts";

interface Charge {
  at: number;
  units: number;
}

/** The charges that a `read` found, newest first. */
function chargesIn({ rules }: Result): Charge[] {
  const frames = rules[0]?.frames ?? [];
  const charges: Charge[] = [];
  for (let i = frames.length - 2; i >= 0; i -= 2) {
    charges.push({ at: frames[i] as number, units: frames[i + 1] as number });
  }
  return charges;
}

function unitsIn(result: Result): number {
  return chargesIn(result).reduce((sum, { units }) => sum + units, 0);
}

/** The operations that take `units` out of the newest charges. */
function undo(charges: Charge[], units: number, rules: Rule[]): Operation[] {
  const operations: Operation[] = [];
  let left = units;
  for (const charge of charges) {
    const share = Math.min(left, charge.units);
    if (share > 0) operations.push({ kind: "adjust", rules, cost: -share, at: charge.at });
    left -= share;
  }
  return operations;
}

/** Gives units back without a receipt, for a negative `rate`. It never gives back more than is in use. */
export async function giveBack(
  store: Store,
  gate: GateId,
  algorithm: Algorithm,
  units: number,
  timeoutMs: number,
): Promise<void> {
  async function send(operations: Operation[]): Promise<[first: Result, last: Result]> {
    const results = checked(await callStore(store, gate, operations, timeoutMs));
    if (results[0]?.outcome === "overloaded") throw flooded();
    return [results[0] as Result, results.at(-1) as Result];
  }

  const rules = readRules(ruleOf(algorithm), "limiter").at(0);
  const read: Operation = { kind: "read", rules, cost: 1 };
  let [state] = await send([read]);
  if (algorithm.kind !== "frames") {
    await send(undo([{ at: state.now, units }], units, rules));
    return;
  }
  // Another caller may empty the same frames first. The reads on either side show how much really came back.
  for (let left = units; left > 0 && unitsIn(state) > 0; ) {
    const [before, after] = await send([read, ...undo(chargesIn(state), left, rules), read]);
    const returned = unitsIn(before) - unitsIn(after);
    if (returned === 0 && `${after.rules[0]?.frames}` === `${state.rules[0]?.frames}`) return;
    left -= returned;
    state = after;
  }
}
