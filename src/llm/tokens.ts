/** What a call uses. `input` includes `cached` and `cacheWrite`, and `output` includes reasoning. */
export interface Tokens {
  input: number;
  cached: number;
  cacheWrite: number;
  output: number;
}

export const NO_TOKENS: Tokens = { input: 0, cached: 0, cacheWrite: 0, output: 0 };

/** No call uses more, and sums of such counts stay exact. */
export const MAX_TOKENS = 1e12;

/** Tokenisers give about one token for four bytes of UTF-8, in most scripts. */
const BYTES_PER_TOKEN = 4;

/** An estimate of the tokens in a text, or in a part of it. It is not rounded, so that pieces add up. */
export function tokensIn(text: string, start = 0, end = text.length): number {
  let bytes = end - start;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code >= 0x80) bytes += code >= 0x800 ? 2 : 1;
  }
  return bytes / BYTES_PER_TOKEN;
}
