export const ALGORITHMS = [
  "frames",
  "fixed-window",
  "sliding-log",
  "sliding-counter",
  "token-bucket",
  "leaky-bucket",
  "gcra",
  "concurrency",
];

/** A rule under which `limit` calls pass at once, whatever the algorithm. */
export function ruleOf(algorithm, limit, window) {
  return { algorithm, limit, window, ...(algorithm === "gcra" && limit > 0 && { burst: limit }) };
}

/** How many of `count` calls, made one after another, pass. */
export async function passing(limiter, count, options = {}, key = "k") {
  let passed = 0;
  for (let n = 0; n < count; n++) if ((await limiter.limit(key, options)).allowed) passed++;
  return passed;
}

/** How many of `count` calls, made at once, pass. */
export async function passingAtOnce(limiter, count) {
  const decisions = await Promise.all(Array.from({ length: count }, () => limiter.limit("k")));
  return decisions.filter(({ allowed }) => allowed).length;
}
