/** Numbers and times as people read them. */
export const WORDS = /* js */ `
const UNITS = [
  ["d", 86400000],
  ["h", 3600000],
  ["m", 60000],
  ["s", 1000],
  ["ms", 1],
];

const number = (value) => value.toLocaleString("en-US");

/** Such as "1h 30m", in at most so many units. */
function duration(ms, most = UNITS.length) {
  const counts = UNITS.map(([, size], n) => Math.floor((ms % (UNITS[n - 1]?.[1] ?? Infinity)) / size));
  const first = counts.findIndex((count) => count > 0);
  const parts = UNITS.map(([unit], n) => counts[n] > 0 && n < first + most && counts[n] + unit);
  return parts.filter(Boolean).join(" ");
}

/** Never zero, since only the store can say that a wait is over. */
const countdown = (ms) => duration(Math.max(1, Math.ceil(ms / 1000)) * 1000, 2);
`;
