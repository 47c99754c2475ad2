/**
 * One limit, as the numbers that core takes. All are safe integers: times are milliseconds and shares are millionths.
 */
export interface Rule {
  /** Names the rule's state within a gate. It leaves the limit out, so that a new limit keeps what was used. */
  id: string;
  meter: MeterName;
  limit: number;
  window: number;
  /** What the rule counts, such as `tokens`; the call's plain cost if absent. */
  unit?: string;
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
