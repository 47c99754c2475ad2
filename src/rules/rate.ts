import { MAX_DURATION, readDecimal, refuser, sumDuration } from "../input/duration.ts";
import { readText } from "../input/read.ts";

export interface Rate {
  limit: number;
  window: number;
}

/** The same rate in whole units: 0.5 a second is 1 in 2 seconds. */
export function wholeRate(count: string, window: number, fail: (problem: string) => never): Rate {
  const [units, per] = readDecimal(count, fail);
  let common = per;
  for (let other = units; other > 0; ) [common, other] = [other, common % other];
  const rate = { limit: units / common, window: window * (per / common) };
  if (rate.window > MAX_DURATION) fail("needs a window over 3660d to be exact. Use fewer decimals.");
  return rate;
}

/** A rate such as `"100/minute"`, `"10 per 5s"` or `"0.5/second"`. */
export function readRate(value: string, field: string): Rate {
  const fail = refuser(value, field);
  const text = readText(value, field, 100).trim().toLowerCase();
  const [, count = "", span = ""] =
    /^([\d.][\d.,_]*)\s*(?:(?:r|reqs?|requests?|calls?)\s*)?(?:\/|per\s|an?\s|every\s)\s*(.+)$/.exec(text) ??
    fail('is not a rate. Write a count, a slash and a duration, such as "100/minute" or "10/5s".');
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(count)) {
    fail(`is ambiguous. Write ${count.replace(".", "")} for thousands, or ${count}0 for a fraction.`);
  }
  return wholeRate(count, sumDuration(/^[a-z]/.test(span) ? `1${span}` : span, fail), fail);
}
