import { LAST_TIME } from "../core/math.ts";
import { InputError } from "../input/errors.ts";
import { readInteger, readObject } from "../input/read.ts";
import type { Decision, Receipt } from "./decision.ts";

/** How many closed receipts are known by id, which is what catches a repeat made with a copy of the decision. */
const REMEMBERED = 50_000;

/** Tells the first use of each receipt from a repeat. It is shared by all limiters, as one may be made for each request. */
class Ledger {
  #receipts = new WeakSet<Receipt>();
  #ids = new Set<number>();
  #olderIds = new Set<number>();

  isFirst(receipt: Receipt): boolean {
    if (this.#receipts.has(receipt) || this.#ids.has(receipt.id) || this.#olderIds.has(receipt.id)) return false;
    if (this.#ids.size >= REMEMBERED) [this.#olderIds, this.#ids] = [this.#ids, new Set()];
    this.#receipts.add(receipt);
    this.#ids.add(receipt.id);
    return true;
  }
}

export const corrections = new Ledger();
export const releases = new Ledger();

// The count starts at a random place, so that receipts from different instances do not share ids.
const counter = { last: 0 };

export function nextReceiptId(): number {
  counter.last ||= Math.floor(Math.random() * 2 ** 52);
  return ++counter.last;
}

/** The decision's receipt, if it charged anything. It may have been through JSON, so it is checked. */
export function readReceipt(decision: Pick<Decision, "receipt">, name: string): Receipt | undefined {
  const given = readObject(decision, "decision");
  if (given.receipt === undefined && given.allowed === undefined)
    throw new InputError("decision", "must come from limit or wait. Await it.");
  const { receipt } = decision;
  if (receipt === undefined) return;
  if (readObject(receipt, "receipt").name !== name) throw new InputError("receipt", "comes from another limiter.");
  readInteger(receipt.cost, "receipt.cost");
  readInteger(receipt.at, "receipt.at", 0, LAST_TIME);
  readInteger(receipt.renewedAt ?? 0, "receipt.renewedAt", 0, LAST_TIME);
  return receipt;
}
