import { InputError } from "./errors.ts";
import { expected, readText, show, unquote } from "./read.ts";

export const DAY = 86_400_000;
/** The longest duration: ten years. */
export const MAX_DURATION = 3660 * DAY;

const UNITS: [short: string, ms: number, spellings: RegExp][] = [
  ["w", 7 * DAY, /^(w|wks?|weeks?)$/],
  ["d", DAY, /^(d|days?)$/],
  ["h", 3_600_000, /^(h|hrs?|hours?)$/],
  ["m", 60_000, /^(m|mins?|minutes?)$/],
  ["s", 1000, /^(s|secs?|seconds?)$/],
  ["ms", 1, /^(ms|msecs?|millis|milliseconds?)$/],
];

/** A decimal number, times `scale`, as an exact fraction. Commas may only group thousands. */
export function readDecimal(text: string, fail: (problem: string) => never, scale = 1): [units: number, per: number] {
  if (!/^(\d+|[1-9]\d{0,2}([,_]\d{3})+|(?=\.))(\.\d+)?$/.test(text)) {
    fail(`has the unclear number ${show(text)}. Write 1000, 1,000 or 1.5.`);
  }
  const [whole, fraction = ""] = text.replace(/[,_]/g, "").split(".");
  const units = Number(whole + fraction) * scale;
  if (!Number.isSafeInteger(units) || fraction.length > 9) fail("has more digits than can be counted exactly.");
  return [units, 10 ** fraction.length];
}

/** The milliseconds in lower-case text such as `2h30m`. */
export function sumDuration(text: string, fail: (problem: string) => never): number {
  let total = 0;
  let larger = Number.POSITIVE_INFINITY;
  let rest = text;
  do {
    const [piece, number = "", unit = ""] = /^([\d.][\d.,_]*)\s*([a-z]*)\s*/.exec(rest) ?? [];
    if (piece === undefined) fail(`has unexpected text at ${show(rest)}. Write a duration such as "90s" or "2h30m".`);
    if (unit === "") fail(`has no unit. Write "${number}s" for seconds or "${number}ms" for milliseconds.`);
    if (/^(mo|months?|y|years?)$/.test(unit))
      fail('has a unit of varying length. Use days ("30d") or a calendar rule.');
    const size = UNITS.find(([, , spellings]) => spellings.test(unit))?.[1];
    if (!size) fail(`has an unknown unit ${show(unit)}. Use ms, second, minute, hour, day or week.`);
    if (size >= larger) fail("must name each unit once, the largest first.");
    const [units, per] = readDecimal(number, fail);
    if ((BigInt(units) * BigInt(size)) % BigInt(per)) fail("is not a whole number of milliseconds.");
    total += Math.round((units * size) / per);
    larger = size;
    rest = rest.slice(piece.length);
  } while (rest !== "");
  if (total < 1 || total > MAX_DURATION) fail("must last from 1ms to 3660d.");
  return total;
}

/** Makes the function that refuses a piece of typed text. */
export function refuser(value: unknown, field: string): (problem: string) => never {
  return (problem) => {
    throw new InputError(field, `${show(value)} ${problem}`);
  };
}

/** The milliseconds in a duration such as `"1.5s"` or `"2h30m"`. */
export function readDuration(value: unknown, field: string): number {
  if (typeof value !== "string" && typeof value !== "number") expected(field, 'a duration such as "30s"', value);
  return sumDuration(unquote(readText(`${value}`, field, 100)).toLowerCase(), refuser(value, field));
}

/** A duration in its largest whole unit, such as `90s`. */
export function formatDuration(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms % size === 0) ?? ["ms", 1];
  return ms / size + unit;
}
