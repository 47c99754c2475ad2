// The gates in test/fixtures/format-1. Its README tells how each came about, from which the answers follow.
import { readFileSync } from "node:fs";
import { START } from "../support/stores.ts";

export const NOW = START + 30_000;

export const storedOn = (kind) =>
  JSON.parse(readFileSync(new URL(`../fixtures/format-1/${kind}.json`, import.meta.url), "utf8"));

const gate = (rules, cost, [limit, remaining, retryAfterMs, resetAfterMs, reason = "limit"], more) => ({
  options: { rules, ...more },
  cost,
  refusal: { allowed: false, limit, remaining, retryAfterMs, resetAfterMs, reason },
});
const tenAMinute = (algorithm) => ({ algorithm, limit: 10, window: "1m" });

/** For each: its limiter's options, a cost, and the refusal that the cost gets at NOW. */
export const GATES = {
  frames: gate("10/minute", 4, [10, 3, 30_000, 50_500]),
  twins: gate(["8/minute", "5/minute"], 2, [5, 1, 31_000, 31_000]),
  paged: gate({ algorithm: "sliding-log", limit: 1000, window: "1m" }, 700, [1000, 400, 44_900, 59_900]),
  periods: gate(tenAMinute("fixed-window"), 4, [10, 3, 30_000, 30_000]),
  calendar: gate(
    { limit: 10, calendar: "day", timeZone: "Europe/Paris", rollover: { max: 3 } },
    9,
    [13, 8, 82_770_000, 82_770_000],
  ),
  weighted: gate(tenAMinute("sliding-counter"), 6, [10, 4, 15_000, 90_000]),
  bucket: gate({ algorithm: "token-bucket", limit: 1, window: "7s", burst: 10 }, 4, [10, 3, 5000, 47_000]),
  leases: gate({ algorithm: "concurrency", limit: 3 }, 2, [3, 1, 40_000, 50_000]),
  reserved: gate({ algorithm: "gcra", limit: 1, window: "20s" }, 1, [1, 0, 55_000, 55_000]),
  blocked: gate("10/minute", 1, [10, 0, 3_580_000, 3_580_000, "blocked"]),
  cut: gate("100/minute", 31, [60, 30, 5000, 45_000], { adaptive: true }),
};
