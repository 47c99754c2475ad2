// In a log of whole seconds, each second's requests seem to come in one burst. Fair shares keep most of a bucket from
// a busy client, so they would refuse much of such a burst although the demand is well under the rate.
import type { Entry } from "./entry.ts";

/** The most entries that are held. Any more of one second come at its end. */
const MAX_HELD = 50_000;

/** Spreads the entries of each second evenly over it. They are in order of time, and stay so. */
export function* spread(entries: Iterable<Entry>): Iterable<Entry> {
  const held: Entry[] = [];
  let latest = 0;
  function* release(): Iterable<Entry> {
    for (const [index, entry] of held.entries()) {
      latest = Math.max(latest, entry.time + Math.floor((1000 * index) / held.length));
      yield { ...entry, time: latest };
    }
    held.length = 0;
  }
  for (const entry of entries) {
    if (entry.time !== held[0]?.time || held.length === MAX_HELD) yield* release();
    held.push(entry);
  }
  yield* release();
}
