const CAPACITY = 1024;
/** A key that makes up more than one in this many of all that were added is never forgotten. */
const KEPT_BY_BOUND = 512;
const KEPT_BY_COUNT = 128;

export interface Entry<Detail> {
  key: string;
  count: number;
  /** The most times that the key can have come before this entry was made. */
  missed: number;
  /** The caller's own, which is forgotten with the key. */
  detail: Detail | undefined;
}

const countOf = ({ count }: Entry<unknown>): number => count;
const boundOf = ({ count, missed }: Entry<unknown>): number => count + missed;

/** All but the `kept` entries with the highest figures, among which the earlier wins a tie. */
function lightest<Item>(entries: Item[], figureOf: (entry: Item) => number, kept: number): Item[] {
  // A typed array sorts without calling back, several times as fast.
  const highest = new Float64Array(entries.map(figureOf)).sort().subarray(-kept);
  const least = highest[0] ?? 0;
  let ties = highest.lastIndexOf(least) + 1;
  return entries.filter((entry) => figureOf(entry) < least || (figureOf(entry) === least && ties-- <= 0));
}

/**
 * Finds the keys that come most often, in bounded memory: Space-Saving (Metwally, Agrawal and El Abbadi, 2005), with
 * its evictions made in batches. A count is of times that were seen, and so is never too high.
 */
export class HeavyKeys<Detail = never> {
  #entries = new Map<string, Entry<Detail>>();
  /** The most times that any forgotten key can have come. */
  #forgotten = 0;

  add(key: string): Entry<Detail> {
    let entry = this.#entries.get(key);
    if (!entry) {
      if (this.#entries.size >= CAPACITY) this.#forgetLightKeys();
      entry = { key, count: 0, missed: this.#forgotten, detail: undefined };
      this.#entries.set(key, entry);
    }
    entry.count++;
    return entry;
  }

  all(): Entry<Detail>[] {
    return [...this.#entries.values()];
  }

  #forgetLightKeys(): void {
    const lightByBound = lightest(this.all(), boundOf, KEPT_BY_BOUND);
    // A flood of new keys raises the bounds past any count. Without this it would push out a key that came before it.
    for (const entry of lightest(lightByBound, countOf, KEPT_BY_COUNT)) {
      this.#forgotten = Math.max(this.#forgotten, boundOf(entry));
      this.#entries.delete(entry.key);
    }
  }
}
