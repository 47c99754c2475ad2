import { MAX_DURATION, readDecimal, refuser, sumDuration } from "../input/duration.ts";
import { readText, unquote } from "../input/read.ts";
import { MILLION } from "./dollars.ts";

export interface Rate {
  limit: number;
  window: number;
  /** For a count with a fraction: that count rounded up, and the window that it was written with. */
  rounded?: { limit: number; window: number };
  /** Whether `limit` is in millionths of a dollar. */
  isDollars?: boolean;
}

type Fraction = [units: number, per: number];
type Fail = (problem: string) => never;

/** The same rate in whole units: 0.5 a second is 1 in 2 seconds. */
export function wholeRate([units, per]: Fraction, window: number, fail: Fail): Rate {
  let common = per;
  for (let other = units; other > 0; ) [common, other] = [other, common % other];
  const rate: Rate = { limit: units / common, window: window * (per / common) };
  if (rate.window > MAX_DURATION) fail("needs a window over 3660d to be exact. Use fewer decimals.");
  if (rate.window > window) rate.rounded = { limit: Math.ceil(units / per), window };
  return rate;
}

/** The fraction that a number stands for: 4.99 is 499/100, and the result of `100 / 60` is 5/3. */
export function fractionOf(value: number, fail: Fail): Fraction {
  if (/^\d+\.\d{1,9}$/.test(`${value}`)) return readDecimal(`${value}`, fail);
  // Each step of a continued fraction is the nearest fraction of its size. The first within rounding error is meant.
  let [units, per, lastUnits, lastPer] = [1, 0, 0, 1];
  for (let rest = value; Math.abs(units / per - value) > value * 1e-13; rest = 1 / (rest % 1)) {
    const whole = Math.floor(rest);
    [units, per, lastUnits, lastPer] = [whole * units + lastUnits, whole * per + lastPer, units, per];
  }
  return per < Number.POSITIVE_INFINITY ? [units, per] : fail("is too small to count.");
}

/** The rates in text such as `"1000/day;100/hour"`. A comma after a digit groups thousands, and parts nothing. */
export function splitRates(value: unknown): unknown[] {
  if (typeof value !== "string" || value.length > 2000) return [value];
  const rates = unquote(value)
    .split(/[;|]|(?<=[a-z]\s*),/i)
    .filter((rate) => rate.trim());
  return rates.length > 0 ? rates : [value];
}

/** A rate such as `"100/minute"`, `"10 per 5s"`, `"0.5/second"`, `"10k/day"`, `"60 rpm"` or `"$5/day"`. */
export function readRate(value: string, field: string): Rate {
  const fail = refuser(value, field);
  const text = unquote(readText(value, field, 100))
    .replace(/^\$\s*|(?<=^[\d.,_]+)\s*\$/, "")
    .toLowerCase()
    .replace(/[rq]p([smhd])$/, "/$1");
  const [, count = "", scale, span = ""] =
    /^([\d.][\d.,_]*)(k|m)?\s*(?:(?:r|reqs?|requests?|calls?)\s*)?(?:\/|per\s|an?\s|every\s)\s*(.+)$/.exec(text) ??
    fail('is not a rate. Write a count, a slash and a duration, such as "100/minute" or "10/5s".');
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(count)) {
    fail(`is ambiguous. Write ${count.replace(".", "")} for thousands, or ${count}0 for a fraction.`);
  }
  const window = sumDuration(/^[a-z]/.test(span) ? `1${span}` : span, fail);
  const isDollars = value.includes("$");
  const times = (scale === "m" ? MILLION : scale ? 1000 : 1) * (isDollars ? MILLION : 1);
  const [units, per] = readDecimal(count, fail, times);
  return isDollars ? { limit: Math.ceil(units / per), window, isDollars } : wholeRate([units, per], window, fail);
}
