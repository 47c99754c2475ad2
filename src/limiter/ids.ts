// Receipts' ids, and the ids under which a gate remembers what it has applied.

const ID_RANGE = 2 ** 52;
/** The count starts at a random place, so that receipts from different instances do not share ids. */
let lastId = 0;

/** The first of `count` ids that nothing else will get. */
export function newIds(count = 1): number {
  if (lastId === 0 || lastId > ID_RANGE) lastId = Math.floor(Math.random() * ID_RANGE);
  lastId += count;
  return lastId - count + 1;
}

/** An id that follows from text. Two lanes of multiplying and shifting give 52 bits. */
export function idFrom(text: string): number {
  let high = 0x6a09e667;
  let low = 0x510e527f;
  // The rounds after the last character spread it over all bits.
  for (let i = 0; i < text.length + 4; i++) {
    const code = text.charCodeAt(i) || 0;
    high = Math.imul(high ^ code, 0x9e3779b1) ^ (low >>> 15);
    low = Math.imul(low ^ code, 0x85ebca77) ^ (high >>> 13);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

const LETTERS = { take: "T", adjust: "A", release: "R", report: "S" };

/** An id in the form of core's call log. Each kind of operation has ids of its own. */
export function logId(kind: keyof typeof LETTERS, id: number): string {
  const sheet = `${id % 100}`.padStart(2, "0");
  const rest = Math.floor(id / 100).toString(36);
  return LETTERS[kind] + rest.padStart(9, "0") + sheet;
}
