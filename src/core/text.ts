// The few things that JavaScript and Lua spell differently. text.lua.ts is this file's twin in the Lua build.

/** The characters from `from` up to `until`, counted from 0. */
export function slice(text: string, from: number, until: number): string {
  return text.slice(from, until);
}

/** Where `piece` first stands in the text from `from` on, or -1. */
export function indexOf(text: string, piece: string, from: number): number {
  return text.indexOf(piece, from);
}

export function split(text: string): string[] {
  return text.split(",");
}

export function join(pieces: string[]): string {
  return pieces.join(",");
}

export function concat(pieces: string[]): string {
  return pieces.join("");
}

/** The whole number that the text spells in decimal digits, or -1. */
export function toCount(text: string): number {
  return /^\d{1,16}$/.test(text) ? Number(text) : -1;
}

export function digits(value: number): string {
  return `${value}`;
}

export function padded(text: string, width: number): string {
  return text.padStart(width, "0");
}

/** A list that is about to be filled with `length` items. An empty one would grow to far more than a few need. */
export function list<T>(length: number): T[] {
  return new Array(length);
}

/** An empty list that is about to get a dozen items or more. In Lua it starts with room for them. */
export function spacious<T>(): T[] {
  return [];
}

/** A table that inherits no keys, so that any text may be one. */
export function dictionary<T>(): Record<string, T | undefined> {
  return Object.create(null);
}
