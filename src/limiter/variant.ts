import { Limiter, settingsOf } from "./limiter.ts";
import type { LimiterOptions } from "./options.ts";

/** Makes a function that gives, once for each limiter, another on the same store with some options changed. */
export function variant(change: (limiter: Limiter) => LimiterOptions): (limiter: Limiter) => Limiter {
  const made = new WeakMap<Limiter, Limiter>();
  return (limiter) => {
    let copy = made.get(limiter);
    if (!copy) {
      const settings = settingsOf(limiter);
      copy = settings ? new Limiter({ ...settings.options, store: settings.store, ...change(limiter) }) : limiter;
      made.set(limiter, copy);
    }
    return copy;
  };
}
