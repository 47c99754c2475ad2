import { tokensIn } from "../tokens.ts";

/** Hears what a skimmer passes. A `path` has the names of the open objects' members, and nothing for lists. */
export interface Listener {
  /** Whether the string that starts here is text whose size is wanted. */
  string(path: string[]): boolean;
  text(tokens: number): void;
  number(path: string[], value: number): void;
  object(path: string[]): void;
  /** An outermost object has closed. */
  end(): void;
}

const [QUOTE, BACKSLASH, COLON, COMMA] = [0x22, 0x5c, 0x3a, 0x2c];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = [0x7b, 0x7d, 0x5b, 0x5d];
/** Longer names and numbers, and what lies deeper, are of no interest. */
const MAX_WORD = 40;
const MAX_DEPTH = 32;

const isDelimiter = (code: number): boolean => code <= 0x20 || code === COMMA || code === CLOSE_OBJECT;

/**
 * Goes through JSON values that come in pieces, and keeps none of them. An answer may hold megabytes of images or
 * embeddings around its usage, which `JSON.parse` would need whole.
 */
export class Skimmer {
  readonly #listener: Listener;
  #path: string[] = [];
  /** For each open object or list, whether it is an object. */
  #open: boolean[] = [];
  #tooDeep = 0;
  #expectsName = false;
  #afterColon = false;
  #inside: "name" | "text" | "string" | "number" | undefined;
  /** As much of the name or number as has come. */
  #word = "";
  #tokens = 0;
  /** Whether the last piece ended in the middle of an escape. */
  #escaped = false;

  constructor(listener: Listener) {
    this.#listener = listener;
  }

  /** Forgets a value that has broken off. */
  reset(): void {
    if (this.#open.length === 0 && !this.#inside) return;
    this.#path = [];
    this.#open = [];
    this.#tooDeep = 0;
    this.#inside = undefined;
    this.#expectsName = this.#afterColon = this.#escaped = false;
  }

  write(piece: string): void {
    for (let at = 0; at < piece.length; ) {
      if (this.#inside === "number") at = this.#readNumber(piece, at);
      else if (this.#inside) at = this.#readString(piece, at);
      else at = this.#readSigns(piece, at);
    }
  }

  /** Reads up to the next string, or the next number that is a member's value. */
  #readSigns(piece: string, start: number): number {
    for (let at = start; at < piece.length; at++) {
      const code = piece.charCodeAt(at);
      if (code <= 0x20) continue;
      const isValue = this.#afterColon;
      this.#afterColon = code === COLON;
      if (code === QUOTE) {
        this.#begin(this.#expectsName ? "name" : isValue && this.#listener.string(this.#path) ? "text" : "string");
        return at + 1;
      }
      if (isValue && code >= 0x30 && code <= 0x39) {
        this.#begin("number");
        return at;
      }
      if (code === COMMA) this.#expectsName = this.#open[this.#open.length - 1] === true && this.#tooDeep === 0;
      else if (code === OPEN_OBJECT || code === OPEN_LIST) this.#enter(code === OPEN_OBJECT);
      else if (code === CLOSE_OBJECT || code === CLOSE_LIST) this.#leave();
    }
    return piece.length;
  }

  #begin(kind: "name" | "text" | "string" | "number"): void {
    this.#inside = kind;
    this.#expectsName = false;
    this.#word = "";
    this.#tokens = 0;
  }

  #enter(isObject: boolean): void {
    if (this.#open.length === MAX_DEPTH) {
      this.#tooDeep++;
      return;
    }
    this.#open.push(isObject);
    this.#expectsName = isObject;
    if (!isObject) return;
    this.#listener.object(this.#path);
    this.#path.push("");
  }

  #leave(): void {
    this.#expectsName = false;
    if (this.#tooDeep > 0) this.#tooDeep--;
    else if (this.#open.pop()) {
      this.#path.pop();
      if (this.#path.length === 0) this.#listener.end();
    }
  }

  /** Where the open string ends in this piece, or the piece's length. */
  #closingQuote(piece: string, start: number): number {
    const from = this.#escaped ? start + 1 : start;
    for (let at = from; ; at++) {
      at = piece.indexOf('"', at);
      if (at < 0) at = piece.length;
      let before = at;
      while (before > from && piece.charCodeAt(before - 1) === BACKSLASH) before--;
      this.#escaped = (at - before) % 2 === 1;
      if (!this.#escaped || at === piece.length) return at;
    }
  }

  #readString(piece: string, start: number): number {
    const end = this.#closingQuote(piece, start);
    if (this.#inside === "name") this.#addToWord(piece, start, end);
    else if (this.#inside === "text") this.#tokens += tokensIn(piece, start, end);
    if (end === piece.length) return end;
    if (this.#inside === "name") this.#path[this.#path.length - 1] = this.#word;
    else if (this.#tokens > 0) this.#listener.text(this.#tokens);
    this.#inside = undefined;
    return end + 1;
  }

  #readNumber(piece: string, start: number): number {
    let end = start;
    while (end < piece.length && !isDelimiter(piece.charCodeAt(end))) end++;
    this.#addToWord(piece, start, end);
    if (end === piece.length) return end;
    this.#listener.number(this.#path, +this.#word);
    this.#inside = undefined;
    return end;
  }

  #addToWord(piece: string, start: number, end: number): void {
    if (this.#word.length < MAX_WORD) this.#word += piece.slice(start, Math.min(end, start + MAX_WORD));
  }
}
