import type { Receipt } from "../decision.ts";
import { newIds } from "../ids.ts";

/** Later uses join the last entry, which then counts them all from the latest. */
const MAX_ENTRIES = 128;
/** The receipts of one record have ids from one range, by which a refund finds its record. */
const IDS = 2 ** 20;

/** A record of the calls that an instance has allowed, and that the store has not heard of. */
export class Uses {
  /** Pairs of a rising time and a count. */
  pairs: number[] = [];
  total = 0;
  #firstId = newIds(IDS);
  #receipts = 0;
  #droppedUntil = -1;

  get lastTime(): number | undefined {
    return this.pairs.at(-2);
  }

  /** Records a call, and returns an id for its receipt. It joins the last entry if that is from `joinsFrom` or later. */
  add(time: number, cost: number, joinsFrom = time): number {
    const { pairs, lastTime = -1 } = this;
    if (lastTime < joinsFrom && pairs.length < 2 * MAX_ENTRIES) pairs.push(time, cost);
    else {
      pairs[pairs.length - 2] = Math.max(time, lastTime);
      (pairs[pairs.length - 1] as number) += cost;
    }
    this.total += cost;
    return this.#receipts < IDS ? this.#firstId + this.#receipts++ : newIds();
  }

  has({ id }: Receipt): boolean {
    return id >= this.#firstId && id < this.#firstId + this.#receipts;
  }

  /** Takes some of a call's units out again, if this record has that call. */
  takeBack(receipt: Receipt, units: number): boolean {
    if (!this.has(receipt)) return false;
    const { at } = receipt;
    const index = this.pairs.findIndex((time, i) => i % 2 === 0 && time >= at) + 1;
    const count = this.pairs[index] as number;
    // A call that has been dropped has nothing to give back.
    if (index === 0 || at <= this.#droppedUntil || count < units) return true;
    this.pairs[index] = count - units;
    this.total -= units;
    return true;
  }

  /** Forgets the calls up to `time`, and gives the total of the rest. */
  totalAfter(time: number): number {
    while ((this.pairs[0] as number) <= time) {
      this.#droppedUntil = this.pairs.shift() as number;
      this.total -= this.pairs.shift() as number;
    }
    return this.total;
  }
}
