/**
 * One limit, as the numbers that core takes. All are safe integers: times are milliseconds and shares are millionths.
 */
export interface Rule {
  /** Names the rule's state within a gate. It leaves the limit out, so that a new limit keeps what was used. */
  id: string;
  meter: MeterName;
  limit: number;
  window: number;
  /** Frames: the length of one frame; 1 if absent. */
  step?: number;
  /** Frames: the most that one frame may hold. */
  frameLimit?: number;
  /** Bucket: the capacity; the limit if absent. */
  burst?: number;
  /** Bucket: what a new bucket holds; its capacity if absent. */
  initial?: number;
  /** Bucket: how far below empty a call may take it. */
  debt?: number;
  /** Periods: the share of a period's unused units that the next period gains. */
  carry?: number;
  /** Periods: the most that a period gains. */
  carryMax?: number;
  /** Periods: rising start times around the present, for periods of unequal length. */
  edges?: number[];
  /** Pairs of a rising time and the limit that holds from then on. */
  plan?: number[];
}

/**
 * - `frames`: a frame leaves one window after its last hit.
 * - `aligned`: a frame leaves one window after its start.
 * - `leases`: frames that their holders take out again.
 * - `periods`: a count for each period.
 * - `weighted`: periods, of which the previous one fades out.
 * - `bucket`: units that drain at a steady rate.
 */
export type MeterName = "frames" | "aligned" | "leases" | "periods" | "weighted" | "bucket";

/** One step that a store applies to a gate. docs/stores.md says which fields each kind reads. */
export interface Operation {
  kind:
    | "take"
    | "peek"
    | "read"
    | "adjust"
    | "release"
    | "renew"
    | "lower"
    | "overload"
    | "block"
    | "unblock"
    | "restore"
    | "reset";
  rules: Rule[];
  /** Units. Negative only in an `adjust` that gives units back. */
  cost?: number;
  /** How far ahead a `take` may reserve. */
  maxWait?: number;
  /** The share of each rule that this call must leave free. */
  keep?: number;
  /** How long the gate closes: at once, or in a `take` only if that is refused. */
  blockFor?: number;
  /** The time of the earlier charge that this operation is about. */
  at?: number;
  /** For `overload`: the factor, the floor, the step of recovery and the time between steps. */
  cut?: number[];
  /** For `restore`: pairs of a rising time and a count. */
  frames?: number[];
}

/** Why a cost was not charged. */
export type Refusal = "limit" | "frame-limit" | "blocked" | "cost-too-large";

/** How an operation ended. Only `ok` charges; from `gone` on, the times in the result mean nothing. */
export type Outcome =
  | "ok"
  | Refusal
  | "overloaded"
  | "gone"
  | "gate-overflow"
  | "frame-overflow"
  | "crowded"
  | "corrupt"
  | "newer-version"
  | "forbidden";

/** One rule's part of a result. */
export interface RuleResult {
  outcome: "ok" | Refusal;
  limit: number;
  remaining: number;
  /** When the cost fits this rule. */
  at: number;
  resetAt: number;
  /** For `read`: pairs of a time and a count, oldest first. */
  frames?: number[];
}

/** The answer to one operation. Times are on the store's clock. */
export interface Result {
  outcome: Outcome;
  now: number;
  /** When the cost was charged, or would first fit; `Number.MAX_SAFE_INTEGER` for never. */
  at: number;
  /** When any block has ended and every reservation has had its turn. */
  openAt: number;
  rules: RuleResult[];
}

/**
 * One piece of a gate's state: five numbers, whose meaning its user chooses, and frames in rising order of time at the
 * indices from `first` up to `stop`. Frames are reached one at a time, so that a store need not load them all.
 */
export interface Slot {
  id: string;
  /** From this time on the slot counts as empty, and the store may drop it. */
  expires: number;
  sum: number;
  at: number;
  part: number;
  /** When the slot last started from empty. An older charge has nothing in it to give back. */
  since: number;
  first: number;
  stop: number;
  time(index: number): number;
  count(index: number): number;
  /** Overwrites a frame, or adds one at `stop`. */
  put(index: number, time: number, count: number): void;
}

/** A gate's state, as a store lends it to core. */
export interface Gate {
  /** The store's clock, but never earlier than the gate's last change. */
  now: number;
  /** Set by core when there is something to write. */
  changed: boolean;
  find(id: string): Slot | undefined;
  add(id: string): Slot;
  size(): number;
  clear(): void;
}

/** One way of counting. `limit` is the rule's limit at the time in question, after schedules and cuts. */
export interface Meter {
  /** Forgets what no longer counts. */
  tidy(this: void, slot: Slot, rule: Rule, now: number): void;
  /** The units in use. */
  used(this: void, slot: Slot, rule: Rule, limit: number, now: number): number;
  /** The first time from `from` on at which at most `spare` units are in use. */
  earliest(this: void, slot: Slot, rule: Rule, limit: number, spare: number, from: number): number;
  /** When nothing is in use any more. */
  resetAt(this: void, slot: Slot, rule: Rule, limit: number): number;
  /** Adds a cost at a time that is not in the past. */
  charge(this: void, gate: Gate, slot: Slot, rule: Rule, limit: number, cost: number, at: number): void;
  /** Corrects the charge made at `at`. If that no longer counts, a rise is charged now and a fall does nothing. */
  adjust(this: void, gate: Gate, slot: Slot, rule: Rule, limit: number, delta: number, at: number): void;
}
