/** A map of bounded size that forgets what has gone unused for longest, with no timer and no bookkeeping on a hit. */
export class Recent<Value, Key = string> {
  #most: number;
  #newer = new Map<Key, Value>();
  #older = new Map<Key, Value>();

  /** It holds at least the last `most` keys, and at most twice as many. */
  constructor(most: number) {
    this.#most = most;
  }

  get(key: Key): Value | undefined {
    const newer = this.#newer.get(key);
    if (newer !== undefined) return newer;
    const older = this.#older.get(key);
    return older === undefined ? undefined : this.set(key, older);
  }

  set(key: Key, value: Value): Value {
    if (this.#newer.size >= this.#most) [this.#older, this.#newer] = [this.#newer, new Map()];
    this.#newer.set(key, value);
    return value;
  }

  delete(key: Key): void {
    this.#newer.delete(key);
    this.#older.delete(key);
  }
}
