import { type RefusedKey, refusalsOf } from "./summary.ts";

const CAPACITY = 1024;
/** A key with more than one in this many refusals is never forgotten. */
const KEPT_BY_BOUND = 512;
const KEPT_BY_COUNT = 128;

interface Entry {
  seen: RefusedKey;
  /** The most refusals that the key can have had before this entry was made. */
  missed: number;
}

const countOf = ({ seen }: Entry): number => refusalsOf(seen);
const boundOf = (entry: Entry): number => countOf(entry) + entry.missed;

/**
 * Finds the keys that are refused most, in bounded memory: Space-Saving (Metwally, Agrawal and El Abbadi, 2005), with
 * its evictions made in batches. A count is of refusals that were seen, and so is never too high.
 */
export class HeavyKeys {
  #entries = new Map<string, Entry>();
  /** The most refusals that any forgotten key can have had. */
  #forgotten = 0;

  /** `refusal` counts one, and replaces what was known of the key's last. */
  add(refusal: RefusedKey): void {
    const entry = this.#entries.get(refusal.key);
    if (entry) {
      refusal.refused += entry.seen.refused;
      refusal.shadowRefused += entry.seen.shadowRefused;
      entry.seen = refusal;
      return;
    }
    if (this.#entries.size >= CAPACITY) this.#forgetLightKeys();
    this.#entries.set(refusal.key, { seen: refusal, missed: this.#forgotten });
  }

  all(): RefusedKey[] {
    return Array.from(this.#entries.values(), ({ seen }) => seen);
  }

  #forgetLightKeys(): void {
    const byBound = [...this.#entries.values()].sort((a, b) => boundOf(b) - boundOf(a));
    // A flood of new keys raises the bounds past any count. Without this it would push out a key that came before it.
    const byCount = byBound.slice(KEPT_BY_BOUND).sort((a, b) => countOf(b) - countOf(a));
    for (const entry of byCount.slice(KEPT_BY_COUNT)) {
      this.#forgotten = Math.max(this.#forgotten, boundOf(entry));
      this.#entries.delete(entry.seen.key);
    }
  }
}
