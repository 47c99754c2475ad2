import { digits, indexOf, padded, slice, toCount } from "../text.ts";

// Check-ins, their answers and their gate's states are all lists of one form: `;<name>~<13 digits>` for each entry.

/** A name, with a time or a duration in milliseconds. */
export interface Entry {
  name: string;
  time: number;
}

export const TIME_WIDTH = 13;
/** The length of the hash that stands for a key. */
export const KEY_ID_WIDTH = 7;

export function entryText(name: string, time: number): string {
  return `;${name}~${padded(digits(time), TIME_WIDTH)}`;
}

export function readEntries(text: string): Entry[] {
  const entries: Entry[] = [];
  let from = 0;
  for (let mark = indexOf(text, "~", 0); mark >= 0; mark = indexOf(text, "~", from)) {
    const end = mark + 1 + TIME_WIDTH;
    entries.push({ name: slice(text, from + 1, mark), time: toCount(slice(text, mark + 1, end)) });
    from = end;
  }
  return entries;
}
