import { runInThisContext } from "node:vm";

// biome-ignore format: a list of words
const PIECES = [
  ..."0123456789.,_/:-+*%[]{}\"\\ \t\n\0", "::", "00", "e9", "per ", "ms", "s", "m", "h", "d", "month", "ffff", "Z", "٣", "İ",
  "😀", "\ud800", "9".repeat(20), " ".repeat(200),
];
// biome-ignore format: a list of words
const VALUES = [
  null, true, false, 0, -1, 1, 2, 0.5, 1e-7, 1e-320, 100_001, 2 ** 31, 2 ** 53 - 1, 2 ** 53, 1e308, "", " ", "0", "1s", "1ms",
  "3660d", "100%", "__proto__", "constructor", "x".repeat(2000), [], [[]], [null], {}, { length: 1 }, { toString: 1 },
];

/** The text with a few characters added, dropped or repeated. */
export function mutateText(random, text) {
  const at = random.int(0, text.length);
  const piece = random.pick([random.pick(PIECES), "", text.slice(random.int(0, at), at)]);
  const changed = text.slice(0, at) + piece + text.slice(at + random.int(0, 2));
  return random.chance(0.4) ? mutateText(random, changed) : changed;
}

/** A copy of JSON data with one part replaced, removed, repeated or misspelled. */
export function mutate(random, value) {
  if (typeof value === "string" && random.chance(0.6)) return mutateText(random, value);
  const names = Object(value) === value ? Object.keys(value) : [];
  if (names.length === 0 || random.chance(0.05)) return random.pick(VALUES);
  const name = random.pick(names);
  const { [name]: part, ...others } = value;
  if (Array.isArray(value)) return random.chance(0.15) ? [...value, part] : value.with(+name, mutate(random, part));
  if (random.chance(0.1)) return others;
  if (random.chance(0.05)) return { ...others, [random.pick(["__proto__", mutateText(random, name)])]: part };
  return { ...value, [name]: mutate(random, part) };
}

const timed = Symbol.for("edgegate.timed");

/** Runs synchronous work, and throws if it hangs, which the test runner's own time limit could not interrupt. */
export function withoutHanging(work) {
  globalThis[timed] = work;
  return runInThisContext('globalThis[Symbol.for("edgegate.timed")]()', { timeout: 60_000 });
}
