/** Seeded random choices (mulberry32), so that a failure can be replayed. */
export function seeded(seed) {
  let state = seed >>> 0;
  const fraction = () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  /** From `least` to `most`, both included. */
  const int = (least, most) =>
    Math.min(most, least + Math.floor((fraction() + fraction() / 2 ** 32) * (most - least + 1)));
  return { int, chance: (share) => fraction() < share, pick: (items) => items[int(0, items.length - 1)] };
}
