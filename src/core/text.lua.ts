// The twin of text.ts, which takes its place in the Lua build.

declare const string: {
  sub(this: void, text: string, first: number, last: number): string;
  find(this: void, text: string, piece: string, first: number, isPlain: boolean): number | undefined;
  match(this: void, text: string, pattern: string): string | undefined;
  format(this: void, pattern: string, value: number): string;
  rep(this: void, text: string, times: number): string;
};
declare const table: { concat(this: void, pieces: string[], separator: string): string };

const sub = string.sub;
const find = string.find;
const match = string.match;
const format = string.format;

export function slice(text: string, from: number, until: number): string {
  return sub(text, from + 1, until);
}

export function indexOf(text: string, piece: string, from: number): number {
  return (find(text, piece, from + 1, true) ?? 0) - 1;
}

export function split(text: string): string[] {
  const pieces = spacious<string>();
  let count = 0;
  let first = 1;
  for (let comma = find(text, ",", 1, true); comma !== undefined; comma = find(text, ",", first, true)) {
    pieces[count] = sub(text, first, comma - 1);
    count++;
    first = comma + 1;
  }
  pieces[count] = sub(text, first, -1);
  return pieces;
}

export function join(pieces: string[]): string {
  return table.concat(pieces, ",");
}

export function concat(pieces: string[]): string {
  return table.concat(pieces, "");
}

export function toCount(text: string): number {
  if (text === "0") return 0;
  // Arithmetic turns text into a number. Unchecked it would take 1e3 and 0x10, and on gopher-lua read 010 as 8.
  const checked = text.length <= 16 ? match(text, "^0*(%d+)$") : undefined;
  return checked === undefined ? -1 : (checked as unknown as number) * 1;
}

export function digits(value: number): string {
  // Lua's own tostring keeps only 14 digits.
  return value === 0 ? "0" : format("%d", value);
}

export function padded(text: string, width: number): string {
  return text.length < width ? string.rep("0", width - text.length) + text : text;
}

export function list<T>(_length: number): T[] {
  return [];
}

export function spacious<T>(): T[] {
  const no = undefined as T;
  return [no, no, no, no, no, no, no, no, no, no, no, no, no, no, no, no];
}

export function dictionary<T>(): Record<string, T | undefined> {
  return {};
}
