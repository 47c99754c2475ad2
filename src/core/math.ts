/** The largest integer that JavaScript and Lua both hold exactly. */
export const MAX = 9007199254740991;
/** The time of something that cannot happen. */
export const NEVER = 9007199254740991;
/** The last time that a stored frame can spell: November 2286. */
export const LAST_TIME = 9999999999999;
/** A share of 100%. */
export const WHOLE = 1000000;

export interface Quotient {
  whole: number;
  rest: number;
}

/** `(a * b + add) / by`, exact even where the product is not a safe integer. The quotient stops at MAX. */
export function divide(a: number, b: number, add: number, by: number): Quotient {
  const product = a * b + add;
  if (product <= MAX) {
    const quotient = Math.floor(product / by);
    return { whole: quotient, rest: product - quotient * by };
  }
  // Long multiplication in base two, with every term kept as a quotient and a remainder.
  let whole = Math.floor(add / by);
  let rest = add - whole * by;
  let termWhole = Math.floor(b / by);
  let termRest = b - termWhole * by;
  let left = a;
  while (left > 0) {
    if (left % 2 === 1) {
      const over = rest >= by - termRest;
      whole += termWhole + (over ? 1 : 0);
      rest = over ? rest - (by - termRest) : rest + termRest;
    }
    const doubles = termRest >= by - termRest;
    termWhole = termWhole * 2 + (doubles ? 1 : 0);
    termRest = doubles ? termRest - (by - termRest) : termRest * 2;
    left = Math.floor(left / 2);
  }
  return { whole: Math.min(whole, MAX), rest };
}

/** `a * b / by`, rounded down. */
export function scaleDown(a: number, b: number, by: number): number {
  return divide(a, b, 0, by).whole;
}

/** `a * b / by`, rounded up. */
export function scaleUp(a: number, b: number, by: number): number {
  return divide(a, b, by - 1, by).whole;
}
