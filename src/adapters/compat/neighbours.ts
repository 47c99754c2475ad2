import type { Algorithm } from "./algorithms.ts";

// Limiters with one prefix share each identifier's gate. @upstash/ratelimit keeps a bucket apart from all windows, so
// that resetting one leaves the other.

const MAX_PREFIXES = 1000;
const MAX_ALGORITHMS = 32;
/** The algorithms that this instance has used under each prefix. */
const byPrefix = new Map<string, Map<string, Algorithm>>();

const isBucket = ({ kind }: Algorithm): boolean => kind === "token-bucket";

export function noteAlgorithm(prefix: string, algorithm: Algorithm): void {
  const known = byPrefix.get(prefix) ?? new Map<string, Algorithm>();
  if (known.size < MAX_ALGORITHMS) known.set(`${algorithm.kind} ${algorithm.windowMs}`, algorithm);
  if (byPrefix.size < MAX_PREFIXES) byPrefix.set(prefix, known);
}

/** The algorithms whose counts a reset under this one must empty; nothing if it may forget the whole gate. */
export function emptiedBy(prefix: string, algorithm: Algorithm): Algorithm[] | undefined {
  const known = [...(byPrefix.get(prefix)?.values() ?? [])];
  if (!isBucket(algorithm) && !known.some(isBucket)) return;
  return [...new Set([algorithm, ...known.filter((other) => isBucket(other) === isBucket(algorithm))])];
}
