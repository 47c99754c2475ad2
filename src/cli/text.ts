// Text on its way in from a file, and on its way out to a terminal.
import { readFileSync } from "node:fs";
import { InputError } from "../input/errors.ts";

/** By the byte-order mark, or else by the zeros that UTF-16 has beside each ASCII character. */
export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? "utf-16be" : "utf-8";
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: "does not exist. Check its name and folder.",
  EISDIR: "is a folder. Name a file in it.",
  EACCES: "may not be read by this user. Read it as another, or from a copy.",
};

export function unreadable(file: string, error: unknown): InputError {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new InputError(file, FILE_PROBLEMS[code] ?? `cannot be read (${message}).`);
}

export function readTextFile(file: string): { text: string; encoding: string } {
  try {
    const bytes = readFileSync(file);
    const encoding = encodingOf(bytes);
    return { text: new TextDecoder(encoding).decode(bytes), encoding };
  } catch (error) {
    throw unreadable(file, error);
  }
}

/** One line with nothing in it that a terminal would obey: no control, and no change of direction. JSON stays JSON. */
export function printable(line: string): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return line.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, escaped);
}

export function print(lines: string[]): void {
  console.log(lines.map(printable).join("\n"));
}

export function warn(message: string): void {
  console.warn(`Warning: ${printable(message)}`);
}

export function shortened(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most)}…` : text;
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}
