import { MAX, WHOLE } from "../core/math.ts";
import { InputError } from "./errors.ts";

/** A value as an error shows it: short, and on one line. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (Array.isArray(value)) return "a list";
  return Object(value) === value ? `${typeof value === "function" ? "a function" : "an object"}` : String(value);
}

/** Refuses a value that is not what the field takes. */
export function expected(field: string, what: string, value: unknown): never {
  throw new InputError(
    field,
    value === undefined ? `is missing. Give ${what}.` : `must be ${what}, not ${show(value)}.`,
  );
}

/** An object, which may have only the `known` fields if those are given. */
export function readObject(value: unknown, field: string, known?: readonly string[]): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    expected(field, known ? `an object with some of the fields ${known.join(", ")}` : "an object", value);
  for (const name of known ? Object.keys(value) : []) {
    if (!known?.includes(name) && (value as Record<string, unknown>)[name] !== undefined) {
      throw new InputError(field, `has an unknown field ${show(name)}. Use ${known?.join(", ")}.`);
    }
  }
  return value as Record<string, unknown>;
}

/** A list of at most `most` items. One item stands for a list of one. */
export function readList<T>(value: unknown, field: string, most: number, read: (item: unknown, at: string) => T): T[] {
  if (!Array.isArray(value)) return [read(value, field)];
  if (value.length > most) expected(field, `at most ${most} items`, value.length);
  return Array.from(value, (item, index) => read(item, `${field}[${index}]`));
}

export function readInteger(value: unknown, field: string, least = 0, most = MAX): number {
  if (!Number.isInteger(value) || (value as number) < least || (value as number) > most) {
    expected(field, `a whole number from ${least} to ${most}`, value);
  }
  return (value as number) + 0;
}

/** The number in text such as a variable holds. Anything else stays as it is, and so does `1.000`, which is ambiguous. */
export function numberIn(value: unknown): unknown {
  const text = typeof value === "string" ? unquote(value) : "";
  const isNumber = /^(?![1-9]\d{0,2}\.\d{3}$)(\d+|[1-9]\d{0,2}([,_]\d{3})+)(\.\d+)?$/.test(text);
  return isNumber ? Number(text.replace(/[,_]/g, "")) : value;
}

/** A whole number among settings, where it may have come from a variable. */
export function readCount(value: unknown, field: string, least?: number, most?: number): number {
  return readInteger(numberIn(value), field, least, most);
}

/** Text without the invisible characters that come with a paste from a web page or a chat. */
export function visible(text: string): string {
  return text.replace(/\p{Default_Ignorable_Code_Point}/gu, "");
}

/** Text that is not shown in the error, since it may be a secret. */
export function readText(value: unknown, field: string, most: number): string {
  if (typeof value !== "string" || value === "" || value.length > most) {
    throw new InputError(field, `must be a string of 1 to ${most} characters.`);
  }
  return value;
}

/** Text without the spaces and quotes that a `.env` file or a dashboard often leaves round a variable's value. */
export function unquote(text: string): string {
  return text
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .trim();
}

export function readFlag(value: unknown, field: string, otherwise: boolean): boolean {
  return value === undefined ? otherwise : typeof value === "boolean" ? value : expected(field, "true or false", value);
}

/** One of some names, whatever the case and whatever stands between the words. */
export function readChoice<T extends string>(value: unknown, field: string, choices: readonly T[]): T {
  const bare = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, "");
  const choice = typeof value === "string" ? choices.find((name) => bare(name) === bare(value)) : undefined;
  return choice ?? expected(field, `one of ${choices.join(", ") || "the configured names (there are none)"}`, value);
}

/** A fraction from 0 to 1, or a percentage such as `"25%"`. */
export type Share = number | `${number}%`;

/** A share, in millionths. */
export function readShare(value: unknown, field: string, least = 0): number {
  const share =
    typeof value === "string" && /^\s*[\d.]{1,9} ?%\s*$/.test(value) ? +value.replace("%", "") / 100 : value;
  if (typeof share !== "number" || !(share >= least && share <= 1)) {
    expected(field, `a share from ${least} to 1, such as 0.25 or "25%"`, value);
  }
  return Math.round(share * WHOLE);
}

export function readFunction<T>(value: T | undefined, field: string): T | undefined {
  return value === undefined || typeof value === "function" ? value : expected(field, "a function", value);
}
