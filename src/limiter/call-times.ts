/** The groups of older calls that every history may keep, and the most that one may while there is room to spare. */
const FEW_GROUPS = 500;
const MANY_GROUPS = 10_000;

/**
 * When calls were made, in bounded memory. The latest are kept one by one. Older ones are grouped by the millisecond,
 * and once there are too many groups, neighbours are joined, the oldest the most.
 */
export class CallTimes {
  #size: number;
  #calls = 0;
  /** A ring of the latest times. */
  #latest: number[] = [];
  /** For each group of older calls, oldest first: the time of its last call, and how many it holds. */
  #ends: number[] = [];
  #counts: number[] = [];

  /** `size` is how many of the latest calls are never grouped. */
  constructor(size: number) {
    this.#size = size;
  }

  get groups(): number {
    return this.#ends.length;
  }

  add(time: number, hasSpareRoom: boolean): void {
    const place = this.#calls++ % this.#size;
    const displaced = this.#latest[place];
    this.#latest[place] = time;
    if (displaced === undefined) return;
    if (displaced === this.#ends.at(-1)) {
      this.#counts.push((this.#counts.pop() as number) + 1);
      return;
    }
    this.#ends.push(displaced);
    this.#counts.push(1);
    if (this.groups <= (hasSpareRoom ? MANY_GROUPS : FEW_GROUPS)) return;
    const wanted = this.groups * 0.75;
    for (let error = 0.0001; this.groups > wanted; error *= 1.5) this.#join(error);
  }

  /** The calls after `time`. A group that lies across it is counted whole. */
  after(time: number): number {
    const older = this.#counts.reduce((sum, count, n) => ((this.#ends[n] as number) > time ? sum + count : sum), 0);
    return older + this.#latest.filter((at) => at > time).length;
  }

  /** Joins groups up to `error` times the calls since, which bounds the relative error of any count that ends in one. */
  #join(error: number): void {
    let since = this.#size;
    let kept = this.groups - 1;
    for (let n = kept - 1; n >= 0; n--) {
      const [end, count] = [this.#ends[n] as number, this.#counts[n] as number];
      const held = this.#counts[kept] as number;
      if (held + count <= error * since) {
        this.#ends[kept] = Math.max(end, this.#ends[kept] as number);
        this.#counts[kept] = held + count;
        continue;
      }
      since += held;
      kept--;
      this.#ends[kept] = end;
      this.#counts[kept] = count;
    }
    this.#ends = this.#ends.slice(kept);
    this.#counts = this.#counts.slice(kept);
  }
}
