import { expected } from "../input/read.ts";

// People speak dollars. Core counts whole units, so it gets millionths, under a name that every store accepts.

export const STORED_DOLLARS = "usd_millionths";
export const MILLION = 1e6;
export const MAX_DOLLARS = 1e9;

/** The millionths in an amount, rounded up. What lies far below one is the error of a float, as in `0.1 + 0.2`. */
export function readMillionths(value: unknown, field: string): number {
  const dollars = typeof value === "string" && /\d/.test(value) ? +value.replace("$", "") : value;
  if (typeof dollars !== "number" || !(dollars >= 0 && dollars <= MAX_DOLLARS))
    expected(field, `dollars from 0 to ${MAX_DOLLARS}`, value);
  return Math.ceil(+(dollars * MILLION).toFixed(3));
}

/** A rule's unit, as people write it. */
export const shownUnit = (unit: string): string => (unit === STORED_DOLLARS ? "$" : unit);

/** How many of core's units make one of a rule's. */
export const scaleOf = ({ unit }: { unit?: string }): number => (unit === STORED_DOLLARS ? MILLION : 1);
