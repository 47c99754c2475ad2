import { anyPattern } from "../http/patterns.ts";
import { InputError } from "../input/errors.ts";
import { expected, readObject, readText, show } from "../input/read.ts";
import type { Tokens } from "./tokens.ts";

/** Dollars for a million tokens. */
export interface Price {
  input: number;
  output: number;
  /** For input that is read from the vendor's cache; as `input` if absent. */
  cached?: number | undefined;
  /** For input that is written to it; as `input` if absent. */
  cacheWrite?: number | undefined;
}

/** A price for each pattern, in which `*` is any text, or a function that finds a model's price. */
export type Prices = Readonly<Record<string, Price>> | ((model: string) => Price | null | undefined);

/** A price in billionths of a dollar for a million tokens, so that sums are exact. */
export type ExactPrice = Record<keyof Tokens, bigint>;

export type PriceList = (model: string) => ExactPrice | undefined;

export const FREE: ExactPrice = { input: 0n, cached: 0n, cacheWrite: 0n, output: 0n };

const BILLION = 1_000_000_000n;
const MAX_PRICE = 1_000_000;
const MAX_PATTERNS = 5000;
export const MAX_MODEL = 256;

function readAmount(value: unknown, field: string): bigint {
  const amount = typeof value === "string" && /^\s*\$?[\d.]{1,20}\s*$/.test(value) ? +value.replace("$", "") : value;
  if (typeof amount !== "number" || !(amount >= 0 && amount <= MAX_PRICE))
    expected(field, "the dollars for a million tokens, such as 1.25", value);
  return BigInt(Math.round(amount * Number(BILLION)));
}

function readPrice(value: unknown, field: string): ExactPrice {
  const { input, output, cached, cacheWrite } = readObject(value, field, ["input", "output", "cached", "cacheWrite"]);
  return {
    input: readAmount(input, `${field}.input`),
    output: readAmount(output, `${field}.output`),
    cached: readAmount(cached ?? input, `${field}.cached`),
    cacheWrite: readAmount(cacheWrite ?? input, `${field}.cacheWrite`),
  };
}

function readTable(value: unknown, field: string): PriceList {
  const entries = Object.entries(readObject(value, field));
  if (entries.length > MAX_PATTERNS) expected(field, `at most ${MAX_PATTERNS} patterns`, entries.length);
  const rows = entries.map(([name, price]) => {
    if (typeof price === "number" && name in { input: 0, output: 0 })
      throw new InputError(field, 'names no model. For one price for all, write { "*" = { input = 1, output = 4 } }.');
    const pattern = readText(name.trim(), `${field}[${show(name)}]`, MAX_MODEL).toLowerCase();
    return { pattern, matches: anyPattern([pattern]), price: readPrice(price, `${field}[${show(name)}]`) };
  });
  // A star is no part of the length, or "gpt-5*" would beat "gpt-5" for that very model.
  const fixedLength = (pattern: string): number => pattern.replaceAll("*", "").length;
  rows.sort((a, b) => fixedLength(b.pattern) - fixedLength(a.pattern) || a.pattern.length - b.pattern.length);
  return (model) => {
    const name = model.toLowerCase();
    return rows.find(({ matches }) => matches(name))?.price;
  };
}

export function readPrices(value: unknown, field: string): PriceList {
  if (typeof value !== "function") return readTable(value ?? {}, field);
  return (model) => {
    const price = value(model);
    if (price instanceof Promise) throw new InputError(field, "gave a promise. Load the prices first, and give one.");
    return price == null ? undefined : readPrice(price, `${field}(${show(model)})`);
  };
}

/** The dollars that tokens cost, rounded up to a millionth, so that no call is too small to count. */
export function dollarsFor({ input, cached, cacheWrite, output }: Tokens, price: ExactPrice): number {
  const total =
    BigInt(Math.max(0, input - cached - cacheWrite)) * price.input +
    BigInt(cached) * price.cached +
    BigInt(cacheWrite) * price.cacheWrite +
    BigInt(output) * price.output;
  return Number((total + BILLION - 1n) / BILLION) / 1e6;
}
