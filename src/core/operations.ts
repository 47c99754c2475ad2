import type { Rule } from "./rule.ts";

// Everything that can happen to a gate. Operations cross the network as they stand, and released stores read them, so
// their fields keep their names, and a list of numbers stays a list.

interface Base {
  rules: Rule[];
  /** Makes a repeat harmless; see call-log.ts. */
  id?: string;
  /** The assignment that the rules came from, or `""` for none. If the gate has another, nothing is applied. */
  terms?: string;
}

/** An operation that is about an amount. */
export interface Priced extends Base {
  /** For the rules without a unit. */
  cost?: number;
  /** For the rules with one. */
  units?: Record<string, number>;
  /** The share of each rule that this call must leave free. */
  keep?: number;
}

/** Charges at the earliest time that fits, if that is soon enough. */
export interface Take extends Priced {
  kind: "take";
  /** How far ahead it may reserve. */
  maxWait?: number;
  /** It reserves only if the turns before it are all due within this time. */
  horizon?: number;
  /** It takes a cancelled turn that is due from this time on, in spite of its `horizon`. */
  at?: number;
  /** Since when it has waited for slots, and how long its claim on them lasts; see claims.ts. */
  since?: number;
  life?: number;
  /** How long a refusal closes the gate. */
  blockFor?: number;
}

/** Answers as a `take` would, without charging. `read` adds each rule's frames. */
export interface Peek extends Priced {
  kind: "peek" | "read";
}

/** Corrects the charge made at `at` by an amount that may be negative. */
export interface Adjust extends Priced {
  kind: "adjust";
  at?: number;
}

/** Ends the leases taken at `at`. `renew` takes them again. */
export interface EndLease extends Priced {
  kind: "release" | "renew";
  at?: number;
  /** For `renew`: the id of the lease's release. A gateway of version 2 would refuse a field with a better name. */
  assign?: string;
  notices?: string;
  uses?: string;
}

/** Asks for a grant of `cost` to `most` units, which ends within `life`. */
export interface Borrow extends Priced {
  kind: "borrow";
  most: number;
  life: number;
  /** The limiter's penalty, if it has one. */
  blockFor?: number;
}

/** Closes the grant of `cost` units that ran from `since` until `at`. */
export interface Repay extends Priced {
  kind: "repay";
  since: number;
  at: number;
  /** What was used, as pairs of a rising time and a count. */
  frames: number[];
  /** How long the holder has had it, by its own clock. */
  life?: number;
}

/** Charges calls that an instance has allowed on its own. */
export interface Report extends Base {
  kind: "report";
  /** The sender's clock, which the times in `frames` are on. */
  at: number;
  frames: number[];
}

/** For the one gate that a limiter's instances check in with. Both texts are in the form of check-in/entries.ts. */
export interface CheckIn extends Base {
  kind: "check-in";
  /** To post, each for its time. */
  notices: string;
  /** What to add to the tally. Absent in an announcement. */
  uses?: string;
}

/** Gives the gate the terms `assign` for `life`, or with `""` takes them away. */
export interface Assign extends Base {
  kind: "assign";
  assign: string;
  life?: number;
}

/** Pauses the gate and cuts its limits, because of the call that was admitted at `at`. */
export interface Overload extends Base {
  kind: "overload";
  blockFor?: number;
  /** The factor, the floor, the step of recovery and the time between steps. */
  cut?: number[];
  at?: number;
}

export interface BlockKey extends Base {
  kind: "block";
  blockFor?: number;
}

/** Ends a block, or forgets the key. */
export interface Clear extends Base {
  kind: "unblock" | "reset";
}

/** Takes units out of a CallGate's current frame. */
export interface Lower extends Priced {
  kind: "lower";
}

/** Replaces a CallGate's frames. */
export interface Restore extends Base {
  kind: "restore";
  /** Pairs of a rising time and a count. */
  frames?: number[];
}

export type KnownOperation =
  | Take
  | Peek
  | Adjust
  | EndLease
  | Borrow
  | Repay
  | Report
  | CheckIn
  | Assign
  | Overload
  | BlockKey
  | Clear
  | Lower
  | Restore;

/** One step that a store applies to a gate, with the fields of every kind. A store of your own only passes it on. */
export interface Operation extends Priced {
  kind: KnownOperation["kind"];
  maxWait?: number;
  horizon?: number;
  blockFor?: number;
  at?: number;
  since?: number;
  most?: number;
  life?: number;
  cut?: number[];
  frames?: number[];
  assign?: string;
  notices?: string;
  uses?: string;
}

/** What the operation charges one rule, or corrects it by. */
export function costFor(op: Priced, rule: Rule): number {
  return (rule.unit === undefined ? op.cost : op.units?.[rule.unit]) ?? 0;
}

/** What has to be free in one rule. A unit that the cost leaves out is paid afterwards, so some must be left. */
export function needFor(op: Priced, rule: Rule): number {
  return rule.unit === undefined ? (op.cost ?? 0) : (op.units?.[rule.unit] ?? 1);
}
