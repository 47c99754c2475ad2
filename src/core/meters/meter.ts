import type { Cut } from "../cut.ts";
import type { FrameList } from "../frame-list.ts";
import type { Gate, State } from "../gate.ts";
import type { Rule } from "../rule.ts";

/** What a key has used of one rule. */
export interface Usage extends State {
  frames: FrameList;
}

/** A rule joined to its usage in one gate, for the length of one operation. */
export interface Counter<U extends Usage = Usage> {
  gate: Gate;
  cut: Cut | undefined;
  rule: Rule;
  meter: Meter;
  usage: U;
  /** The rule's limit now, after its schedule and any cut. */
  limit: number;
}

/** One way of counting. */
export interface Meter {
  /** The rule's usage as of now; a new one if the gate has none. */
  open(this: void, gate: Gate, rule: Rule, cut: Cut | undefined): Usage;
  /** The units in use now. */
  used(this: void, counter: Counter): number;
  /** The first time from `from` on at which at most `spare` units are in use, if `limit` holds then. */
  earliest(this: void, counter: Counter, spare: number, from: number, limit: number): number;
  /** When nothing is in use any more. */
  resetAt(this: void, counter: Counter): number;
  charge(this: void, counter: Counter, cost: number, at: number): void;
  /** Corrects the charge made at `at`. If that no longer counts, a rise is charged now and a fall does nothing. */
  adjust(this: void, counter: Counter, delta: number, at: number): void;
  /** The latest that a grant made now may end. */
  lendsUntil(this: void, counter: Counter): number;
  /** Counts units that may be spent at any time up to `until`. */
  lend(this: void, counter: Counter, units: number, until: number): void;
  /** Replaces what `lend` counted by what was used, which is given as pairs of a time and a count. */
  repay(this: void, counter: Counter, units: number, until: number, uses: number[]): void;
}

/** The sum of the counts in pairs of a time and a count. */
export function totalOf(pairs: number[]): number {
  let total = 0;
  for (let i = 1; i < pairs.length; i += 2) total += pairs[i] as number;
  return total;
}
