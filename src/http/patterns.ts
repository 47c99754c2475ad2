import { visible } from "../input/read.ts";

export type TextTest = (text: string) => boolean;

/** Matches text against a pattern that has a `*`, which is any run of characters, without backtracking. */
function glob(pattern: string): TextTest {
  const [head = "", ...middle] = pattern.split("*");
  const tail = middle.pop() ?? "";
  return (text) => {
    let from = head.length;
    if (!text.startsWith(head)) return false;
    for (const piece of middle) {
      from = text.indexOf(piece, from);
      if (from < 0) return false;
      from += piece.length;
    }
    return text.length - tail.length >= from && text.endsWith(tail);
  };
}

/** Files patterns under their fixed text at one end, so that only those which agree with a text there are tried. */
function indexBy(ends: [fixed: string, pattern: string][], cut: (text: string, length: number) => string): TextTest {
  const index = new Map<string, TextTest[]>();
  for (const [fixed, pattern] of ends) {
    if (!index.has(fixed)) index.set(fixed, []);
    index.get(fixed)?.push(glob(pattern));
  }
  const lengths = [...new Set(ends.map(([fixed]) => fixed.length))];
  return (text) => lengths.some((length) => index.get(cut(text, length))?.some((matches) => matches(text)));
}

/**
 * A pattern as it was typed, and as it was meant: pasted text can have accents in two pieces, invisible characters or a
 * full-width asterisk, and would then match nothing. Some scripts do need their joiners, so both stay.
 */
function readingsOf(pattern: string): string[] {
  if (/^[ -~]*$/.test(pattern)) return [pattern];
  return [...new Set([pattern, pattern.normalize(), visible(pattern).normalize("NFKC").trim()])];
}

/** Tests whether any of the patterns matches. In each, `*` stands for any run of characters. */
export function anyPattern(patterns: readonly string[]): TextTest {
  const exact = new Set<string>();
  const heads: [string, string][] = [];
  const tails: [string, string][] = [];
  for (const pattern of patterns.flatMap(readingsOf)) {
    const head = pattern.split("*", 1)[0] as string;
    const tail = pattern.slice(pattern.lastIndexOf("*") + 1);
    if (head === pattern) exact.add(pattern);
    else if (head.length >= tail.length) heads.push([head, pattern]);
    else tails.push([tail, pattern]);
  }
  const byHead = indexBy(heads, (text, length) => text.slice(0, length));
  const byTail = indexBy(tails, (text, length) => text.slice(-length));
  return (text) => exact.has(text) || byHead(text) || byTail(text);
}
