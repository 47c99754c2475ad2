/** The groups of older calls that every history may keep, and the most that one may while there is room to spare. */
const FEW_GROUPS = 500;
const MANY_GROUPS = 10_000;

function sumAfter(time: number, times: number[], amounts: number[]): number {
  return amounts.reduce((sum, amount, n) => ((times[n] as number) > time ? sum + amount : sum), 0);
}

/**
 * When calls were made, in bounded memory. The latest are kept one by one. Older ones are grouped by the millisecond,
 * and once there are too many groups, neighbours are joined, the oldest the most.
 */
export class CallTimes {
  #size: number;
  #calls = 0;
  /** A ring of the latest times. */
  #latest: number[] = [];
  #latestCosts: number[] = [];
  /** For each group of older calls, oldest first: the time of its last call, how many it holds, and what they cost. */
  #ends: number[] = [];
  #counts: number[] = [];
  #costs: number[] = [];

  /** `size` is how many of the latest calls are never grouped. */
  constructor(size: number) {
    this.#size = size;
  }

  get groups(): number {
    return this.#ends.length;
  }

  add(time: number, hasSpareRoom: boolean, cost = 1): void {
    const place = this.#calls++ % this.#size;
    const displaced = this.#latest[place];
    const displacedCost = this.#latestCosts[place] ?? 0;
    this.#latest[place] = time;
    this.#latestCosts[place] = cost;
    if (displaced === undefined) return;
    if (displaced === this.#ends.at(-1)) {
      this.#counts.push((this.#counts.pop() as number) + 1);
      this.#costs.push((this.#costs.pop() as number) + displacedCost);
      return;
    }
    this.#ends.push(displaced);
    this.#counts.push(1);
    this.#costs.push(displacedCost);
    if (this.groups <= (hasSpareRoom ? MANY_GROUPS : FEW_GROUPS)) return;
    const wanted = this.groups * 0.75;
    for (let error = 0.0001; this.groups > wanted; error *= 1.5) this.#join(error);
  }

  /** The calls after `time`. A group that lies across it is counted whole. */
  after(time: number): number {
    return sumAfter(time, this.#ends, this.#counts) + this.#latest.filter((at) => at > time).length;
  }

  /** What those calls cost. */
  costAfter(time: number): number {
    return sumAfter(time, this.#ends, this.#costs) + sumAfter(time, this.#latest, this.#latestCosts);
  }

  /** Joins groups up to `error` times the calls since, which bounds the relative error of any count that ends in one. */
  #join(error: number): void {
    let since = this.#size;
    let kept = this.groups - 1;
    for (let n = kept - 1; n >= 0; n--) {
      const [end, count] = [this.#ends[n] as number, this.#counts[n] as number];
      const cost = this.#costs[n] as number;
      const held = this.#counts[kept] as number;
      if (held + count <= error * since) {
        this.#ends[kept] = Math.max(end, this.#ends[kept] as number);
        this.#counts[kept] = held + count;
        this.#costs[kept] = (this.#costs[kept] as number) + cost;
        continue;
      }
      since += held;
      kept--;
      this.#ends[kept] = end;
      this.#counts[kept] = count;
      this.#costs[kept] = cost;
    }
    this.#ends = this.#ends.slice(kept);
    this.#counts = this.#counts.slice(kept);
    this.#costs = this.#costs.slice(kept);
  }
}
