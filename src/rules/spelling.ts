import { InputError } from "../input/errors.ts";
import { numberIn, unquote } from "../input/read.ts";

const COUNTS = ["limit", "frameLimit", "burst", "initial", "debt", "startDay", "max", "share"];

/**
 * Rules from a variable are JSON text, or have their numbers as text. They are made plain before anything else, since
 * assignments and receipts carry them to older versions. `json` is the input as JSON.
 */
export function plainRules(input: unknown, json: string, field: string): unknown {
  const isText = typeof input === "string";
  const text = isText ? unquote(input) : json;
  if (isText ? !/^[[{]/.test(text) : !COUNTS.some((name) => text.includes(`"${name}":"`))) return input;
  try {
    return JSON.parse(text, (name, value) => (COUNTS.includes(name) ? numberIn(value) : value));
  } catch {
    throw new InputError(field, 'is not valid JSON. Write a list such as ["100/minute"], with double quotes.');
  }
}
