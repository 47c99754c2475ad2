import { LAST_TIME } from "../core/math.ts";
import { InputError } from "../input/errors.ts";
import { readInteger, readObject } from "../input/read.ts";
import { readUnits } from "./cost.ts";
import type { Decision, Receipt } from "./decision.ts";

/** The decision's receipt, if it charged anything. It may have been through JSON, so it is checked. */
export function readReceipt(decision: Pick<Decision, "receipt">, name: string): Receipt | undefined {
  const given = readObject(decision, "decision");
  if (given.receipt === undefined && given.allowed === undefined)
    throw new InputError("decision", "must come from limit or wait. Await it.");
  const { receipt } = decision;
  if (receipt === undefined) return;
  if (readObject(receipt, "receipt").name !== name) throw new InputError("receipt", "comes from another limiter.");
  readInteger(receipt.id, "receipt.id");
  readInteger(receipt.cost, "receipt.cost");
  readUnits(receipt.units ?? {}, "receipt.units");
  readInteger(receipt.at, "receipt.at", 0, LAST_TIME);
  readInteger(receipt.renewedAt ?? 0, "receipt.renewedAt", 0, LAST_TIME);
  return receipt;
}
